"""Logins that belong to a connection: they work, and reach nobody else."""

import base64
import struct
import subprocess

import pytest

from support import PATIENCE, wait_until
from support.caching import FRESH
from support.http2 import Http2

# An NTLM message of type 2, with no target and the least that a client needs of flags.
CHALLENGE = b"NTLMSSP\0" + struct.pack("<IHHII", 2, 0, 0, 32, 0x201) + b"8 random"


class Intranet:
    """Knows a user by the connection, as IIS does, and calls even a user's pages public."""

    def __init__(self, origin):
        self.challenged, self.users, self.gate = set(), {}, None
        origin.on("*")(self.handle)

    def handle(self, request):
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        if token == "hello" or token.startswith("TlRMTVNTUAAB"):
            self.challenged.add(request.connection)
            step = f"{scheme} {base64.b64encode(CHALLENGE).decode()}"
            return request.respond("", {"WWW-Authenticate": step}, 401)
        if token and (request.connection in self.challenged or scheme.lower() == "kerberos"):
            self.users[request.connection] = token
        user = self.users.get(request.connection)
        if request.path == "/slow" and user:
            self.gate.wait()
        if user or request.path == "/welcome":
            return request.respond(user or "visitor", {"Cache-Control": "public, max-age=600"})
        return request.respond("", {"WWW-Authenticate": "NTLM"}, 401)


@pytest.fixture
def intranet(origin):
    return Intranet(origin)


@pytest.fixture
def proxy(forecache, intranet):
    return forecache(workers=1)


def log_in(client, user, scheme="NTLM", fields=()):
    assert client.get("/", [*fields, ("authorization", f"{scheme} hello")]).status == 401
    assert client.get("/", [*fields, ("authorization", f"{scheme} {user}")]).body == user.encode()
    return client


def assert_strangers_stay_out(proxy):
    assert {proxy.get(path).status for path in ["/", "/inbox", "/slow"] * 2} == {401}


@pytest.mark.parametrize("scheme", ["NTLM", "ntlm", "Negotiate", "NEGOTIATE", "Kerberos"])
def test_a_login_stays_with_its_client(proxy, scheme):
    clients = {user: log_in(proxy.connect(), user, scheme) for user in ("first", "second")}
    for user, client in [*clients.items()] * 2:
        assert client.get("/inbox").text == client.request("POST", "/inbox", body="x").text == user
        assert_strangers_stay_out(proxy)


def test_a_login_in_one_step_is_pinned_too(proxy):
    client = proxy.connect()
    assert client.get("/", {"Authorization": "kerberos first"}).text == "first"
    assert client.get("/inbox").text == "first"
    assert_strangers_stay_out(proxy)


def test_curl_logs_in(proxy):
    command = ["curl", "-qsSf", "--noproxy", "*", "--ntlm", "-u", "name:secret", proxy.url]
    assert subprocess.check_output(command, timeout=PATIENCE).startswith(b"TlRMTVNTUAAD")
    assert_strangers_stay_out(proxy)


def test_the_connection_ends_with_its_client(origin, proxy):
    closed = []
    origin.on("/last")(lambda request: (request.respond(), closed.append(request.wire.is_closed())))
    with log_in(proxy.connect(), "first") as client:
        client.get("/last")
    assert wait_until(lambda: closed, "the connection to be closed") == [True]


def test_a_logged_in_client_neither_gives_to_the_cache_nor_takes_from_it(origin, proxy):
    client = log_in(proxy.connect(), "first")
    assert client.get("/welcome").text == "first"
    assert [proxy.get("/welcome").text for _ in range(2)] == ["visitor"] * 2
    assert client.get("/welcome").text == "first"
    assert origin.count("/welcome") == 3


def test_it_neither_joins_a_fetch_nor_is_joined(origin, intranet, proxy):
    client = log_in(proxy.connect(), "first")
    intranet.gate = origin.gate()
    client.send_request("GET", "/slow")
    intranet.gate.wait_for_arrivals()
    assert proxy.get("/slow").status == 401
    intranet.gate.open()
    assert client.read_response().text == "first"

    gate = origin.gate()
    origin.serve("/held", "", FRESH, gate=gate)
    for count, each in enumerate([proxy.connect(), client], 1):
        each.send_request("GET", "/held")
        gate.wait_for_arrivals(count)
    gate.open()


def test_a_fetch_that_outlives_its_client_leaves_no_login_behind(origin, intranet, proxy):
    client = log_in(proxy.connect(), "first")
    intranet.gate = origin.gate()
    client.send_request("POST", "/slow", body="order")
    intranet.gate.wait_for_arrivals()
    client.reset()
    assert_strangers_stay_out(proxy)
    intranet.gate.open()
    assert_strangers_stay_out(proxy)


def test_over_http2_it_is_the_connections_login(origin, intranet, proxy):
    session = log_in(Http2(proxy.connect()), "first")
    intranet.gate = origin.gate()
    slow = session.start("/slow")
    intranet.gate.wait_for_arrivals()
    log_in(session, "first")  # again, on a second connection to the origin, as the first is in use
    assert_strangers_stay_out(proxy)
    intranet.gate.open()
    assert session.finish(slow).body == session.get("/inbox").body == b"first"
    assert Http2(proxy.connect()).get("/inbox").status == 401


@pytest.mark.parametrize("trusted", [False, True])
def test_behind_a_proxy_it_lasts_for_one_request(origin, intranet, forecache, trusted):
    front = forecache(workers=1, **{"trusted_proxies": "127.0.0.1"} if trusted else {}).connect()
    first, second = ([("X-Forwarded-For", f"192.0.2.{number}")] for number in (1, 2))
    log_in(front, "first", fields=first)
    assert {front.get("/inbox", fields).status for fields in (first, second, [])} == {401}

    front.get("/", [*first, ("Authorization", "NTLM hello")])
    assert front.get("/", [*second, ("Authorization", "NTLM second")]).status == 401


def test_it_lasts_among_servers_routes_and_reloads(origin, make_origin, intranet, forecache):
    twin, images = make_origin(), make_origin()
    Intranet(twin)
    images.serve("*", "image", FRESH)
    conf = f"""
        origin = {{"{origin.url}", "{twin.url}"}}
        route api {{ path = /api/ }}
        route images {{ path = /images/ origin = "{images.url}" }}
    """
    proxy = forecache(conf=conf, workers=1)
    client = log_in(proxy.connect(), "first")
    proxy.reload(conf + "origin_timeout = 30s")
    assert [client.get(path).text for path in ["/inbox", "/api/", "/inbox"]] == ["first"] * 3
    assert [client.get("/images/a").hit for _ in range(2)] == [False, True]
    assert_strangers_stay_out(proxy)
