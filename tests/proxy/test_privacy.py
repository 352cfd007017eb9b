"""One client's response never reaches another, and no client decides what others are sent."""

import pytest

from support.caching import EXPIRED, FRESH, answer, crowd, date, serve_in_turn, serve_numbered


@pytest.fixture
def proxy(forecache):
    return forecache("--workers", 1, prefetch=False)


PERSONAL = [
    ({}, {"Cache-Control": "max-age=600, private"}),
    ({}, {"Cache-Control": "max-age=600, no-store"}),
    ({}, {"Cache-Control": "private", "Surrogate-Control": "max-age=600"}),
    ({}, {**FRESH, "Set-Cookie": "session=1"}),
    ({}, {**FRESH, "Vary": "*"}),
    ({}, {**FRESH, "Vary": "X-Forwarded-For"}),
    ({}, {"Cache-Control": "no-cache", "ETag": '"a"'}),
    ({"Authorization": "Basic YTpi"}, FRESH),
    ({"Cookie": "session=1"}, {"Last-Modified": date(-86400)}),
    ({"Cookie": "session=1"}, {**FRESH, "Vary": "Cookie"}),
]


def test_a_personal_response_reaches_neither_waiters_nor_later_clients(origin, proxy):
    for number, (request_headers, response_headers) in enumerate(PERSONAL):
        path, gate = f"/{number}", origin.gate()
        serve_in_turn(origin, path, answer("secret", response_headers, gate=gate), answer("open"))
        (owner,) = crowd(proxy, path, 1, request_headers)
        gate.wait_for_arrivals()
        waiters = crowd(proxy, path, 3)
        gate.open()
        assert owner.read_response().text == "secret"
        for response in [*(waiter.read_response() for waiter in waiters), proxy.get(path)]:
            assert response.text == "open", response_headers


@pytest.mark.parametrize(
    "settings, directive",
    [
        ({"set_cookie": "strip"}, ""),
        ({"force_ttl": "1h"}, ""),
        ({"set_cookie": "store"}, "private"),
    ],
)
def test_a_cookie_that_is_not_stored_goes_only_to_its_client(
    origin, forecache, settings, directive
):
    proxy, gate = forecache("--workers", 1, prefetch=False, **settings), origin.gate()
    control = f'max-age=600, {directive}="Set-Cookie"' if directive else "max-age=600"
    origin.serve("/", "hello", {"Cache-Control": control, "Set-Cookie": "a=1"}, gate=gate)
    (owner,) = crowd(proxy, "/", 1)
    waiters = crowd(proxy, "/", 3)
    gate.open()
    assert owner.read_response().headers["Set-Cookie"] == "a=1"
    for response in [*(waiter.read_response() for waiter in waiters), proxy.get("/")]:
        assert response.text == "hello" and "Set-Cookie" not in response.headers
    assert origin.count("/") == 1


def test_a_cookie_on_a_304_goes_only_to_its_client(origin, proxy):
    update = answer("", {**FRESH, "Set-Cookie": "a=1"}, 304)
    serve_in_turn(origin, "/", answer("hello", EXPIRED), update, answer("hello", FRESH))
    proxy.get("/")
    owner = proxy.get("/")
    assert (owner.text, owner.headers["Set-Cookie"]) == ("hello", "a=1")
    assert "Set-Cookie" not in proxy.get("/").headers


def test_a_client_that_has_logged_in_is_not_given_the_anonymous_page(origin, proxy):
    rows = [
        (False, {"Authorization": "Basic YTpi"}, FRESH),
        (True, {"Authorization": "Basic YTpi"}, {"Cache-Control": "max-age=600, public"}),
        (False, {"Cookie": "session=1"}, {"Last-Modified": date(-86400)}),
        (True, {"Cookie": "session=1"}, FRESH),
    ]
    for number, (shared, request_headers, response_headers) in enumerate(rows):
        serve_numbered(origin, f"/{number}", response_headers)
        proxy.get(f"/{number}")
        assert proxy.get(f"/{number}", request_headers).text == ("1" if shared else "2")
        assert proxy.get(f"/{number}").text == "1"


def test_what_is_outside_the_key_does_not_change_what_others_get(origin, proxy):
    """The origin here repeats whatever it was told."""

    @origin.on("*")
    def _(request):
        told = f"{request.target} {request.headers} {request.body}"
        request.respond(told, {**FRESH, "Vary": "A"})

    rows = [
        ({"X-Forwarded-Host": "marker"}, None),
        ({"X_Forwarded_Host": "marker"}, None),
        ({"X-Forwarded-Proto": "marker"}, None),
        ({"X-Forwarded-Prefix": "/marker"}, None),
        ({"Forwarded": "host=marker"}, None),
        ({"X-Original-URL": "/marker"}, None),
        ({"X-HTTP-Method-Override": "marker"}, None),
        ({"If-None-Match": '"marker"'}, None),
        ({"If-Range": '"marker"', "Range": "bytes=0-1"}, None),
        ({"Host": "marker"}, None),
        ({"A": "marker"}, None),
        ({}, "marker"),
    ]
    for number, (headers, body) in enumerate(rows):
        assert proxy.request("GET", f"/{number}", headers, body).status == 200
        assert "marker" not in proxy.get(f"/{number}").text, headers


def test_a_field_that_connection_removes_does_not_select_a_variant(origin, proxy):
    origin.on("/")(
        lambda request: request.respond(request.headers.get("A", ""), {**FRESH, "Vary": "A"})
    )
    assert proxy.get("/", {"A": "1", "Connection": "A"}).text == ""
    assert proxy.get("/", {"A": "1"}).text == "1"


def test_an_absolute_target_is_keyed_and_fetched_under_one_host(origin, proxy):
    origin.on("/")(lambda request: request.respond(request.headers["Host"], FRESH))
    assert proxy.get("http://a.test/", {"Host": "b.test"}).text == "a.test"
    assert proxy.get("/", {"Host": "b.test"}).text == "b.test"
    assert proxy.get("/", {"Host": "a.test"}).hit


def test_a_failed_reload_does_not_evict_the_object(origin, proxy):
    """Any client can make an origin refuse its request, by an oversized field for one."""
    serve_in_turn(origin, "/", answer("hello", FRESH), answer("too large", status=400))
    proxy.get("/")
    assert proxy.get("/", {"Cache-Control": "no-cache"}).status == 400
    assert proxy.get("/").text == "hello"


def test_a_field_that_is_not_trusted_does_not_select_a_variant(origin, forecache):
    @origin.on("/")
    def _(request):
        user = request.headers.get("X-Forwarded-User") or "nobody"
        request.respond(user, {**FRESH, "Vary": "X-Forwarded-User"})

    proxy = forecache(trusted_proxies="127.0.0.2", prefetch=False)
    assert proxy.connect(source="127.0.0.2").get("/", {"X-Forwarded-User": "alice"}).text == "alice"
    assert proxy.get("/", {"X-Forwarded-User": "alice"}).text == "nobody"


@pytest.mark.parametrize(
    "name, value",
    [("Forwarded", "host=evil.test"), ("X-Forwarded-Scheme", "evil"), ("X_Forwarded_Host", "evil")],
)
def test_what_a_trusted_proxy_lets_through_does_not_change_what_others_get(
    origin, forecache, name, value
):
    origin.on("/")(lambda request: request.respond(request.headers.get(name) or "", FRESH))
    proxy = forecache(trusted_proxies="127.0.0.1", prefetch=False)
    proxy.get("/", {name: value})
    assert "evil" not in proxy.get("/").text


def test_one_clients_private_answer_does_not_evict_what_is_fresh_for_others(origin, forecache):
    @origin.on("/")
    def _(request):
        personal = "Cookie" in request.headers
        request.respond("page", {"Cache-Control": "private"} if personal else FRESH)

    proxy = forecache(prefetch=False)
    proxy.get("/")
    proxy.get("/", {"Cookie": "id=1", "Cache-Control": "max-age=0"})
    assert proxy.get("/").hit
