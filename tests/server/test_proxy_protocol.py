"""The PROXY protocol: who may send a header, and what the address in it stands for."""

import contextlib
import ipaddress
import socket
import struct
import subprocess

import pytest
from support import wait_until
from support.clients import FRESH, UNCACHEABLE, proxy_line
from support.http2 import Http2

BALANCER, STRANGER = "127.0.0.1", "127.0.0.2"
SIGNATURE = b"\r\n\r\n\0\r\nQUIT\n"


def binary(rest=b"", command=0x21, family=0x11):
    return SIGNATURE + struct.pack(">BBH", command, family, len(rest)) + rest


def binary_for(client, *options):
    host = ipaddress.ip_address(client).packed
    rest = host + bytes(len(host)) + struct.pack(">HH", 5555, 80)
    rest += b"".join(struct.pack(">BH", kind, len(value)) + value for kind, value in options)
    return binary(rest, family=0x11 if len(host) == 4 else 0x21)


@pytest.fixture(autouse=True)
def who(origin):
    @origin.on("/who")
    def _(request):
        fields = request.headers
        request.respond(f"{fields['X-Forwarded-For']} {fields['X-Forwarded-Proto']}", UNCACHEABLE)


def test_the_header_says_who_the_client_is(tls_forecache, authority):
    proxy = tls_forecache(proxy_protocol_from=BALANCER)
    tls = authority.client_context()
    for header, client in {
        proxy_line("203.0.113.9"): "203.0.113.9",
        proxy_line("2001:db8::9"): "2001:db8::9",
        proxy_line("::ffff:203.0.113.9"): "203.0.113.9",
        b"PROXY UNKNOWN\r\n": BALANCER,
        b"PROXY UNKNOWN " + b"f" * 91 + b"\r\n": BALANCER,
        binary_for("203.0.113.9"): "203.0.113.9",
        binary_for("2001:db8::9", (0xEA, b"vpc"), (4, bytes(30_000))): "2001:db8::9",
        binary(command=0x20, family=0): BALANCER,
        binary(bytes(range(12)), command=0x20): BALANCER,
        binary(bytes(216), family=0x31): BALANCER,
    }.items():
        assert proxy.connect(preamble=header).get("/who").text == f"{client} http"
        assert Http2(proxy.connect(preamble=header)).get("/who").body.decode() == f"{client} http"
        secure = proxy.connect(proxy.tls_port, tls=tls, preamble=header)
        assert secure.get("/who").text == f"{client} https"


@pytest.mark.parametrize("header", [proxy_line("203.0.113.9"), binary_for("203.0.113.9", (4, b""))])
def test_a_header_may_come_byte_by_byte_or_together_with_the_request(forecache, header):
    proxy = forecache(proxy_protocol_from=BALANCER, workers=1)
    slow, witness = proxy.connect(), proxy.connect(source=STRANGER)
    for byte in header:
        slow.send(bytes([byte]))
        witness.get("/")  # the worker has had a turn
    assert slow.get("/who").text == "203.0.113.9 http"

    with proxy.paused():
        hasty = proxy.connect(preamble=header + b"GET /who HTTP/1.0\r\nHost: localhost\r\n\r\n")
        hasty.socket.shutdown(socket.SHUT_WR)
    assert hasty.read_response().text == "203.0.113.9 http"


def test_a_bad_header_is_refused_with_its_cause(origin, forecache):
    proxy = forecache(proxy_protocol_from=BALANCER)
    for header, cause in {
        b"GET /who HTTP/1.1\r\n": "sent no PROXY header",
        b"PROXY TCP4 203.0.113.9 192.0.2.1 5555 80\n": "CR and LF",
        b"PROXY UDP4 203.0.113.9 192.0.2.1 5555 80\r\n": "protocol",
        b"PROXY TCP6 203.0.113.9 192.0.2.1 5555 80\r\n": "bad address",
        b"PROXY TCP4 203.0.113.09 192.0.2.1 5555 80\r\n": "bad address",
        b"PROXY TCP4  203.0.113.9 192.0.2.1 5555 80\r\n": "bad address",
        b"PROXY TCP4 203.0.113.9 192.0.2.1 65536 80\r\n": "bad port",
        b"PROXY TCP4 203.0.113.9 192.0.2.1 5555\r\n": "bad port",
        b"PROXY TCP4 203.0.113.9 192.0.2.1 5555 80 more\r\n": "bad port",
        b"PROXY UNKNOWN " + b"f" * 92 + b"\r\n": "too long",
        binary(bytes(12), command=0x22): "version or command",
        binary(bytes(12), command=0x11): "version or command",
        binary(bytes(12), family=0x41): "family",
        binary(bytes(12), family=0x21): "too short",
        binary(bytes(12) + b"\4\0\2x"): "runs past the end",
        binary(bytes(40_000))[:16]: "too long",
    }.items():
        client = proxy.connect(preamble=header)
        response = client.read_response()
        assert response.status == 400 and cause in response.text and client.is_closed(), header
    assert origin.requests == []
    assert f"refused a connection from {BALANCER}: this address is in proxy_prot" in proxy.log


def test_nobody_else_is_believed_and_no_second_header(origin, forecache):
    proxy = forecache(proxy_protocol_from=BALANCER)
    assert proxy.connect(source=STRANGER).get("/who").text == f"{STRANGER} http"
    for header in proxy_line("203.0.113.9"), binary_for("203.0.113.9"):
        assert proxy.connect(source=STRANGER, preamble=header).read_response().status == 400
        assert proxy.connect(preamble=proxy_line(BALANCER) + header).read_response().status == 400
    assert len(origin.requests) == 1


def test_half_a_header_ends_with_its_sender_or_at_the_deadline(forecache):
    patient = forecache(proxy_protocol_from=BALANCER, head_timeout="1h")
    for sent in b"", b"PROXY TCP4 203":
        client = patient.connect(preamble=sent)
        client.socket.shutdown(socket.SHUT_WR)
        assert client.is_closed()
    strict = forecache(proxy_protocol_from=BALANCER, head_timeout=0.2)
    assert strict.connect(preamble=SIGNATURE).is_closed()


def test_access_rules_and_the_log_go_by_the_client_not_the_balancer(forecache, tmp_path):
    log = tmp_path / "access.log"
    proxy = forecache(
        proxy_protocol_from=BALANCER,
        purge_from=f"{BALANCER}, 192.0.2.1",
        trusted_proxies=f"{BALANCER}, 192.0.2.2",
        access_log=log,
    )

    def as_client(address):
        return proxy.connect(preamble=proxy_line(address))

    assert as_client("203.0.113.9").request("PURGE", "/").status == 403
    assert as_client("192.0.2.1").request("PURGE", "/").status == 200
    claim = {"X-Forwarded-For": "198.51.100.1", "X-Forwarded-Proto": "https"}
    assert as_client("203.0.113.9").get("/who", claim).text == "203.0.113.9 http"
    assert as_client("192.0.2.2").get("/who", claim).text == "198.51.100.1, 192.0.2.2 https"
    proxy.stop()
    clients = sorted(line.split()[0] for line in log.read_text().splitlines())
    assert clients == ["192.0.2.1", "192.0.2.2", "203.0.113.9", "203.0.113.9"]


def test_the_balancers_tls_makes_the_scheme_and_the_key(origin, forecache):
    origin.on("/page")(lambda request: request.respond(request.headers["X-Forwarded-Proto"], FRESH))
    proxy = forecache(proxy_protocol_from=BALANCER)
    for flags, scheme in [(1, "https"), (0, "http")] * 2:
        header = binary_for("203.0.113.9", (0x20, bytes([flags, 0, 0, 0, 0])))
        assert proxy.connect(preamble=header).get("/page").text == scheme
    assert origin.count("/page") == 2


def test_a_reload_changes_the_balancers(origin, forecache):
    proxy = forecache("--origin", origin.url, conf="", workers=1)
    before = proxy.connect()
    assert before.get("/who").status == 200
    proxy.reload(f"proxy_protocol_from = {BALANCER}")
    assert proxy.connect(preamble=proxy_line("203.0.113.9")).get("/who").text == "203.0.113.9 http"
    assert before.get("/who").text == f"{BALANCER} http"


@pytest.mark.parametrize(
    "option, ends_tls",
    [("send-proxy", False), ("send-proxy-v2", False), ("send-proxy-v2-ssl", True)],
)
def test_haproxy_in_front(tls_forecache, authority, free_port, cleanup, tmp_path, option, ends_tls):
    proxy, port = tls_forecache(proxy_protocol_from=BALANCER), free_port()
    pem, conf = tmp_path / "site.pem", tmp_path / "haproxy.cfg"
    pem.write_text("".join(path.read_text() for path in authority.issue("localhost", "127.0.0.1")))
    conf.write_text(
        f"""global
            maxconn 10
            nbthread 1
        listen balancer
            bind 127.0.0.1:{port} {f"ssl crt {pem}" if ends_tls else ""}
            server cache 127.0.0.1:{proxy.port if ends_tls else proxy.tls_port} {option}
"""
    )
    haproxy = cleanup.enter_context(subprocess.Popen(["/usr/sbin/haproxy", "-db", "-f", conf]))
    cleanup.callback(haproxy.kill)

    def connect():
        with contextlib.suppress(ConnectionRefusedError):
            return proxy.connect(port, tls=authority.client_context(), source=STRANGER)

    assert wait_until(connect).get("/who").text == f"{STRANGER} https"
