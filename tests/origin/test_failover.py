"""Finding a server that works: names, certificates, retries, failover and health checks."""

import signal
import socket
import time

import pytest

from support import Gate, in_background, wait_until
from support.caching import answer, hang_up, serve_in_turn
from support.name_server import NameServer


@pytest.fixture
def names(cleanup):
    cleanup.callback((server := NameServer()).stop)
    return server


@pytest.fixture
def pair(make_origin):
    """Two servers, each of which answers with its number."""
    servers = [make_origin(), make_origin()]
    for number, server in enumerate(servers):
        server.serve("*", str(number))
    return servers


def listing(*urls):
    return "origin = {%s}\n" % ", ".join(f'"{url}"' for url in urls)


def answers(proxy, count, method="GET", body=None):
    return sorted(proxy.request(method, "/", body=body).text for _ in range(count))


def test_an_origin_that_is_down_gives_502_until_it_is_back(make_origin, forecache, free_port):
    port = free_port()
    proxy = forecache("--origin", f"http://127.0.0.1:{port}")
    assert [proxy.get("/").status for _ in range(3)] == [502] * 3
    assert proxy.log.count(f"origin http://127.0.0.1:{port} is down") == 1
    make_origin(port=port).serve("/", "back")
    assert proxy.get("/").body == b"back"
    proxy.wait_for_log("is up")


def test_a_connection_that_is_never_accepted_gives_504(forecache, cleanup):
    full = cleanup.enter_context(socket.create_server(("127.0.0.1", 0), backlog=0))
    cleanup.enter_context(socket.create_connection(full.getsockname()))
    proxy = forecache("--origin", "http://%s:%d" % full.getsockname(), connect_timeout="200ms")
    assert proxy.get("/").status == 504
    proxy.wait_for_log("no connection in 0.2 s")


def test_servers_take_turns(pair, forecache):
    proxy = forecache(conf=listing(*(server.url for server in pair)))
    assert answers(proxy, 6) == list("000111")


def test_even_an_upload_fails_over_when_nothing_was_sent(origin, forecache, free_port):
    origin.serve("/", "ok")
    dead = [f"http://127.0.0.1:{free_port()}" for _ in range(3)]
    proxy = forecache(conf=listing(*dead, origin.url))
    assert answers(proxy, 4, "POST", "order") == ["ok"] * 4
    assert [request.body for request in origin.requests] == [b"order"] * 4


@pytest.mark.parametrize(
    "method, body, status",
    [("GET", None, 200), ("DELETE", None, 200), ("POST", None, 502), ("PUT", "gone", 502)],
)
def test_only_what_is_safe_to_repeat_goes_to_a_second_server(pair, forecache, method, body, status):
    pair[0].on("/")(hang_up)
    proxy = forecache(conf=listing(*(server.url for server in pair)))
    assert proxy.request(method, "/", body=body).status == status
    assert [server.count("/") for server in pair] == [1, status == 200]


@pytest.mark.parametrize(
    "method, body, status", [("GET", None, 200), ("POST", None, 502), ("POST", "order", 502)]
)
def test_a_post_is_not_repeated_when_a_pooled_connection_dies(
    origin, forecache, method, body, status
):
    @origin.on("/")
    def _(request):
        request.respond() if request.connection else hang_up(request)

    client = forecache().connect()
    client.get("/warm")
    assert client.request(method, "/", body=body).status == status
    assert origin.count("/") == (2 if status == 200 else 1)


def test_a_get_that_is_repeated_stays_with_its_own_origin(pair, forecache):
    serve_in_turn(pair[1], "/b/page", hang_up, answer("again"))
    conf = listing(pair[0].url) + "route b { path = /b/ %s }" % listing(pair[1].url)
    client = forecache(conf=conf, workers=1).connect()
    assert [client.get(path).text for path in ["/", "/b/", "/b/page"]] == ["0", "1", "again"]


def test_a_post_avoids_a_pooled_connection_that_has_closed(origin, forecache):
    closed = origin.gate()

    @origin.on("/warm")
    def _(request):
        request.respond()
        request.wire.close()
        closed.wait()

    origin.serve("/", "ok")
    client = forecache().connect()
    client.get("/warm")
    closed.wait_for_arrivals()
    assert client.request("POST", "/", body="order").body == b"ok"


def test_no_request_is_sent_near_the_announced_end_of_a_connection(origin, forecache):
    """The sleep is the subject here."""
    origin.serve("/", headers={"Keep-Alive": "timeout=1, max=100"})
    client = forecache().connect()
    client.request("POST", "/")
    time.sleep(0.55)
    client.request("POST", "/")
    assert [request.connection for request in origin.requests] == [0, 1]


def test_a_request_that_kills_its_server_visits_only_two(make_origin, forecache):
    servers = [make_origin() for _ in range(4)]
    for server in servers:
        server.on("/")(hang_up)
    assert forecache(conf=listing(*(server.url for server in servers))).get("/").status == 502
    assert sum(server.count("/") for server in servers) == 2


def test_a_get_fails_over_from_a_server_that_hangs(pair, forecache):
    pair[0].serve("/", gate=pair[0].gate())
    proxy = forecache(conf=listing(*(server.url for server in pair)), origin_timeout="1s")
    assert proxy.get("/").text == "1"


def test_health_checks_take_a_server_out_and_bring_it_back(pair, forecache):
    conf = listing(*(server.url for server in pair))
    proxy = forecache(conf=conf, health_check="/health", health_interval="50ms")
    pair[0].serve("/health", status=503)
    proxy.wait_for_log(f"{pair[0].url} is down: the health check got status 503")
    assert answers(proxy, 4) == list("1111")

    pair[0].serve("/health", status=204)
    proxy.wait_for_log(f"{pair[0].url} is up")
    assert answers(proxy, 4) == list("0011")


def test_a_server_that_fails_its_checks_is_better_than_none(origin, forecache):
    origin.serve("/", "ok")
    proxy = forecache(health_check="/missing", health_interval="50ms")
    proxy.wait_for_log("is down")
    assert proxy.get("/").text == "ok"


def test_a_reload_changes_the_origin_and_lets_requests_finish(pair, forecache):
    gate = pair[0].gate()
    pair[0].serve("/slow", "old", gate=gate)
    pair[0].serve("/health", gate=pair[0].gate())
    proxy = forecache(conf=listing(pair[0].url), health_check="/health")
    slow = in_background(proxy.get, "/slow")
    gate.wait_for_arrivals()

    proxy.conf_path.write_text(listing(pair[1].url))
    proxy.process.send_signal(signal.SIGHUP)
    wait_until(lambda: proxy.get("/").text == "1")
    gate.open()
    assert slow.result().text == "old"


def test_a_name_in_the_hosts_file_needs_no_name_server(origin, forecache, names):
    origin.serve("/", "ok")
    proxy = forecache("--origin", f"http://localhost:{origin.port}", resolver=names.address)
    assert answers(proxy, 4) == ["ok"] * 4
    assert not names.questions and "is down" not in proxy.log


def test_the_first_request_waits_for_the_first_answer(origin, forecache, names):
    names.names["app.test"], names.gate = ["127.0.0.1"], Gate()
    origin.serve("/", "ok")
    url = f"http://app.test:{origin.port}"
    client = forecache("--origin", url, resolver=names.address, connect_timeout=30).connect()
    client.send_request("GET", "/")
    names.gate.wait_for_arrivals()
    names.gate.open()
    assert client.read_response().text == "ok"


def test_a_silent_name_server_holds_up_neither_start_nor_stop(forecache, names):
    names.gate = Gate()
    proxy = forecache("--origin", "http://app.test", resolver=names.address, connect_timeout=0.1)
    assert proxy.get("/").status == 502
    proxy.stop()


def test_a_name_that_does_not_resolve_at_the_start_is_tried_again(origin, forecache, names):
    origin.serve("/", "ok")
    proxy = forecache("--origin", f"http://app.test:{origin.port}", resolver=names.address)
    assert proxy.get("/").status == 502
    proxy.wait_for_log("cannot resolve app.test")
    names.names["app.test"] = ["127.0.0.1"]
    proxy.wait_for_log("app.test resolves now")
    assert proxy.get("/").text == "ok"

    del names.names["app.test"]
    proxy.wait_for_log("cannot resolve app.test", count=2)
    assert proxy.get("/").text == "ok", "the last known address stays in use"


@pytest.mark.parametrize("noticed_by", ["ttl", "failure"])
def test_a_name_that_moves_is_followed(origin, make_origin, forecache, names, noticed_by):
    origin.serve("/", "old")
    make_origin(address="127.0.0.2", port=origin.port).serve("/", "new")
    names.names["app.test"] = ["127.0.0.1"]
    names.ttl = 0 if noticed_by == "ttl" else 3600
    proxy = forecache("--origin", f"http://app.test:{origin.port}", resolver=names.address)
    assert proxy.get("/").text == "old"

    names.names["app.test"] = ["127.0.0.2"]
    if noticed_by == "failure":
        origin.on("/")(hang_up)
    wait_until(lambda: proxy.get("/").text == "new", timeout=20)


def test_every_address_of_a_name_takes_turns(origin, make_origin, forecache, names):
    origin.serve("/", "0")
    make_origin(address="127.0.0.2", port=origin.port).serve("/", "1")
    names.names["app.test"] = ["127.0.0.1", "127.0.0.2"]
    proxy = forecache("--origin", f"http://app.test:{origin.port}", resolver=names.address)
    assert answers(proxy, 4) == list("0011")


def test_https_is_verified_by_the_urls_host(make_origin, forecache, authority, names):
    asked_for = []
    context = authority.server_context("app.test")
    context.sni_callback = lambda _, name, __: asked_for.append(name)
    secure = make_origin(tls=context)
    secure.serve("/", "secret")
    names.names["app.test"] = ["127.0.0.1"]
    url = f"https://app.test:{secure.port}"
    proxy = forecache("--origin", url, resolver=names.address, origin_ca_file=authority.ca_file)
    client = proxy.connect(host="www.example.test")
    assert [client.get("/").text for _ in range(3)] == ["secret"] * 3
    assert asked_for == ["app.test"]
    assert secure.requests[0].headers["Host"] == "www.example.test"


@pytest.mark.parametrize("name, trusted", [("127.0.0.1", False), ("other.test", True)])
def test_a_doubtful_certificate_gets_no_request(make_origin, forecache, authority, name, trusted):
    secure = make_origin(tls=authority.server_context(name))
    settings = {"origin_ca_file": authority.ca_file} if trusted else {}
    proxy = forecache("--origin", secure.url, **settings)
    assert proxy.get("/", {"Host": name}).status == 502
    assert not secure.requests
    proxy.wait_for_log("certificate")


def test_one_routes_trust_is_not_lent_to_another(make_origin, forecache, authority):
    secure = make_origin(tls=authority.server_context("127.0.0.1"))
    secure.serve("*", "secret")
    route = f'route trusting {{\n path = "/trusting/"\n origin_ca_file = "{authority.ca_file}"\n}}'
    client = forecache(conf=listing(secure.url) + route).connect()
    statuses = [client.get(path).status for path in ("/trusting/a", "/b", "/trusting/c")]
    assert statuses == [200, 502, 200]


def test_a_session_is_resumed_until_the_authorities_change(
    make_origin, forecache, authority, tmp_path
):
    resumed = []
    secure = make_origin(tls=authority.server_context("127.0.0.1"))

    @secure.on("/")
    def _(request):
        resumed.append(request.wire.socket.session_reused)
        request.respond(headers={"Connection": "close"})

    trusted = tmp_path / "trusted.pem"
    trusted.write_bytes(authority.issue("127.0.0.1").path.read_bytes())
    client = forecache("--origin", secure.url, origin_ca_file=trusted).connect()
    assert [client.get("/").status for _ in range(3)] == [200] * 3
    trusted.write_bytes(authority.issue("other.test").path.read_bytes())
    assert client.get("/").status == 502
    assert resumed == [False, True, True]
