"""TLS towards clients: versions, certificates, ALPN, resumption and reloads."""

import itertools
import signal
import socket
import ssl

import pytest
from support import PATIENCE, in_background
from support.clients import FRESH, UNCACHEABLE, noise, run_client, tls_conf
from support.http2 import Http2
from support.launch import with_preloaded

VERSIONS = [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3]


def context_for(authority, version=ssl.TLSVersion.TLSv1_3, protocols=()):
    context = authority.client_context()
    context.minimum_version = context.maximum_version = version
    if protocols:
        context.set_alpn_protocols(protocols)
    return context


def names_shown(proxy, authority, host):
    context = authority.client_context()
    context.check_hostname = False
    certificate = proxy.connect(proxy.tls_port, host=host, tls=context).socket.getpeercert()
    return [name for _, name in certificate["subjectAltName"]]


def reload(proxy):
    proxy.process.send_signal(signal.SIGHUP)
    proxy.wait_for_log("reload")


@pytest.mark.parametrize("version", VERSIONS)
def test_bodies_and_pipelines_pass_unchanged(origin, tls_forecache, authority, version):
    origin.on("/echo")(lambda request: request.respond(request.body, UNCACHEABLE))
    origin.serve("/large", noise(2_000_000), FRESH)
    origin.serve("/page", "hello", FRESH)
    proxy = tls_forecache()
    client = proxy.connect(
        proxy.tls_port, tls=context_for(authority, version), receive_buffer=100_000
    )
    assert client.request("POST", "/echo", body=noise(1_500_000)).body == noise(1_500_000)
    assert origin.wait_for("/echo").headers["X-Forwarded-Proto"] == "https"
    assert client.get("/large").body == client.get("/large").body == noise(2_000_000)
    client.send("GET /page HTTP/1.1\r\nHost: localhost\r\n\r\n" * 300)
    assert {client.read_response().text for _ in range(300)} == {"hello"}


def test_a_connection_ends_with_a_closing_alert(origin, tls_forecache, authority):
    origin.serve("/page", "hello", FRESH)
    proxy = tls_forecache()
    context = authority.client_context()
    context.options &= ~ssl.OP_IGNORE_UNEXPECTED_EOF
    client = proxy.connect(proxy.tls_port, tls=context)
    client.socket.suppress_ragged_eofs = False
    client.send_request("GET", "/page", version="HTTP/1.0")
    assert client.read_to_end().endswith(b"hello")


@pytest.mark.release_only
def test_a_closing_alert_is_answered_whatever_errors_others_have_left(
    tls_forecache, authority, build_module
):
    proxy = tls_forecache(popen=with_preloaded(build_module("stale_tls_error")))
    client = proxy.connect(proxy.tls_port, tls=authority.client_context())
    assert client.get("/").status == 404
    assert client.socket.unwrap().recv(1) == b""


def test_alpn_chooses_the_protocol(origin, tls_forecache, authority):
    origin.serve("/page", "hello", FRESH)
    proxy = tls_forecache()

    def connect(*protocols):
        return proxy.connect(proxy.tls_port, tls=context_for(authority, protocols=protocols))

    assert Http2(connect("http/1.1", "h2")).get("/page").body == b"hello"
    assert connect("http/1.1").get("/page").text == connect().get("/page").text == "hello"
    with pytest.raises(ssl.SSLError, match="(?i)no.application.protocol"):
        connect("imap")


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_old_versions_weak_ciphers_and_plain_http_are_refused(origin, tls_forecache, authority):
    proxy = tls_forecache()
    old = context_for(authority, ssl.TLSVersion.TLSv1_1)
    old.set_ciphers("ALL:@SECLEVEL=0")
    weak = context_for(authority, ssl.TLSVersion.TLSv1_2)
    weak.set_ciphers("ECDHE-ECDSA-AES128-SHA")
    for context in old, weak:
        with pytest.raises(ssl.SSLError, match="alert"):
            proxy.connect(proxy.tls_port, tls=context)
    plain = proxy.connect(proxy.tls_port)
    plain.send_request("GET", "/")
    assert plain.is_closed() and origin.requests == []


def test_a_handshake_has_a_deadline(tls_forecache):
    proxy = tls_forecache(head_timeout=0.2)
    client = proxy.connect(proxy.tls_port)
    client.send(b"\x16\x03\x01\x02\x00\x01")
    assert client.is_closed()


def test_the_name_that_is_asked_for_chooses_the_certificate(tls_forecache, authority):
    issued = ["localhost", "127.0.0.1"], ["*.example.test"], ["other.test", "www.example.test"]
    default, wildcard, exact = issued
    proxy = tls_forecache(*(authority.issue(*names) for names in issued))
    for host, names in {
        "www.example.test": exact,
        "OTHER.test": exact,
        "shop.example.test": wildcard,
        "a.shop.example.test": default,
        "example.test": default,
        None: default,
    }.items():
        assert names_shown(proxy, authority, host) == names, host


@pytest.mark.parametrize("version", VERSIONS)
def test_sessions_resume_on_every_worker_and_after_a_reload(tls_forecache, authority, version):
    proxy = tls_forecache(workers=4)
    context = context_for(authority, version)

    def visit(session):
        plain = socket.create_connection(("127.0.0.1", proxy.tls_port), PATIENCE)
        with context.wrap_socket(plain, server_hostname="localhost", session=session) as secured:
            secured.sendall(b"bad request\r\n")
            assert secured.recv(100).startswith(b"HTTP/1.1 400")
            assert secured.session_reused == (session is not None)
            return secured.session

    session = visit(visit(None))
    reload(proxy)
    for visiting in [in_background(visit, session) for _ in range(12)]:
        visiting.result()


@pytest.mark.parametrize("version", VERSIONS)
def test_a_session_resumes_only_under_its_own_name(tls_forecache, authority, version):
    proxy = tls_forecache(*map(authority.issue, ["default.test", "a.test", "b.test"]))
    context = context_for(authority, version)
    context.check_hostname = False

    def visit(name, session=None):
        plain = socket.create_connection(("127.0.0.1", proxy.tls_port), PATIENCE)
        with context.wrap_socket(plain, server_hostname=name, session=session) as secured:
            secured.sendall(b"bad request\r\n")
            assert secured.recv(100).startswith(b"HTTP/1.1 400")
            assert secured.getpeercert()["subjectAltName"] == (("DNS", name or "default.test"),)
            return secured.session, secured.session_reused

    for first, second in itertools.product(["a.test", "b.test", None], repeat=2):
        session, _ = visit(first)
        assert visit(second, session)[1] == (first == second), (first, second)


def test_a_reload_swaps_certificates_and_keeps_connections(tls_forecache, authority):
    proxy = tls_forecache()
    client = proxy.connect(proxy.tls_port, tls=authority.client_context())
    proxy.conf_path.write_text(tls_conf(proxy.tls_port, authority.issue("*.example.test")))
    reload(proxy)
    assert names_shown(proxy, authority, "localhost") == ["*.example.test"]
    assert client.get("/").status == 404


def test_a_reload_with_a_bad_certificate_keeps_the_old(tls_forecache, authority):
    proxy = tls_forecache()
    mismatched = authority.issue("*.example.test").path, authority.issue("localhost").key
    proxy.conf_path.write_text(tls_conf(proxy.tls_port, mismatched))
    reload(proxy)
    assert "is not the key of the certificate" in proxy.log
    assert names_shown(proxy, authority, "localhost") == ["localhost", "127.0.0.1"]


def test_check_names_the_file_and_its_fault(run_forecache, authority, tmp_path):
    chain, key = authority.issue("localhost")
    locked, torn, conf = tmp_path / "locked.key", tmp_path / "torn.pem", tmp_path / "conf"
    run_client("openssl", "pkey", "-in", key, "-aes128", "-passout", "pass:secret", "-out", locked)
    torn.write_text(chain.read_text() + authority.ca_file.read_text()[:200])
    for files, message in {
        (tmp_path / "absent", key): f"{tmp_path}/absent: No such file",
        (key, key): f"{key}: not a chain of PEM certificates",
        (torn, key): f"{torn}: not a chain of PEM certificates",
        (chain, chain): f"{chain}: no unencrypted PEM private key",
        (chain, locked): f"{locked}: no unencrypted PEM private key",
    }.items():
        conf.write_text(tls_conf(0, files))
        done = run_forecache("--check", "-c", conf, "--origin", "http://127.0.0.1:1", status=None)
        assert done.returncode != 0 and message in done.stderr
