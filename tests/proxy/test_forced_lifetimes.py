"""A lifetime that the origin did not give never shares a page made for a cookie or a login."""

import pytest

from support.caching import FRESH, answer, crowd, date, hang_up, serve_in_turn

ADMIN = {"Cookie": "session=admin"}


@pytest.fixture
def proxy(forecache):
    return forecache("--workers", 1, prefetch=False, force_ttl="1d")


def greet(origin, fields=None, status=200, gate=None):
    @origin.on("/")
    def _(request):
        if gate:
            gate.wait()
        request.respond(request.headers.get("Cookie", "visitor"), fields, status)


@pytest.mark.parametrize("status", [200, 404])
@pytest.mark.parametrize("fields", [{}, {"Cache-Control": "no-cache, max-age=0"}, FRESH])
def test_clients_with_cookies_fill_the_cache_without_them(origin, proxy, status, fields):
    greet(origin, {**fields, "Set-Cookie": "session=new"}, status)
    first = proxy.get("/", ADMIN)
    assert first.cache_status == {"fwd": "uri-miss", "stored": True}
    for response in first, proxy.get("/", {"Cookie": "a=1"}), proxy.get("/"):
        assert (response.status, response.text) == (status, "visitor")
        assert "Set-Cookie" not in response.headers  # it would end the client's own session
    assert origin.count("/") == 1


def test_neither_a_reload_nor_a_head_nor_a_range_brings_the_page_in(origin, proxy):
    greet(origin, {"ETag": '"a"'})
    proxy.request("HEAD", "/", ADMIN)
    proxy.get("/", {**ADMIN, "Range": "bytes=0-1"})
    proxy.get("/", {**ADMIN, "Cache-Control": "no-cache"})
    response = proxy.get("/")
    assert (response.text, response.hit) == ("visitor", True)


@pytest.mark.parametrize(
    "refusal",
    [
        answer("log in", status=403),
        answer("", {"Location": "/login", "Cache-Control": "no-cache", "ETag": '"a"'}, 302),
        answer("log in", {"Cache-Control": "private"}),
        answer("", status=500),
    ],
)
def test_a_page_that_needs_the_cookies_is_asked_for_with_them(origin, proxy, refusal):
    origin.on("/")(
        lambda r: r.respond(r.headers["Cookie"]) if "Cookie" in r.headers else refusal(r)
    )
    for user in "a=1", "a=2", "a=1":
        assert proxy.get("/", {"Cookie": user}).text == user
    assert "a=" not in proxy.get("/").text


def test_a_page_that_varies_on_cookies_is_kept_for_each(origin, proxy):
    greet(origin, {"Vary": "Cookie"}, gate=(gate := origin.gate()))
    clients = {user: crowd(proxy, "/", 2, {"Cookie": user}) for user in ("a=1", "a=2")}
    gate.open()
    for user, own in clients.items():
        assert [client.read_response().text for client in own] == [user] * 2
        assert proxy.get("/", {"Cookie": user}).hit
    assert proxy.get("/").text == "visitor"


def test_a_page_that_was_given_no_time_does_not_stand_in_for_others(origin, forecache):
    proxy = forecache(prefetch=False)
    page = answer("admin", {"Cache-Control": "max-age=0", "ETag": '"a"'})
    serve_in_turn(origin, "/", page, hang_up)
    proxy.get("/", ADMIN)
    assert proxy.get("/").status == 502
    assert proxy.get("/", {"Cache-Control": "max-stale"}).status == 502


@pytest.mark.parametrize(
    "setting, control",
    [
        ("force_ttl", "no-cache, must-revalidate, max-age=0"),
        ("force_ttl", "public, max-age=0"),
        ("force_ttl", "public, no-cache"),
        ("force_ttl", "s-maxage=0"),
        ("default_ttl", "must-revalidate"),
        ("not_found_ttl", "must-revalidate"),
    ],
)
def test_an_origin_that_checks_each_login_is_not_overruled(origin, forecache, setting, control):
    proxy = forecache(prefetch=False, **{setting: "1d"})
    page = answer("admin", {"Cache-Control": control, "ETag": '"a"'}, 404)
    serve_in_turn(origin, "/", page, hang_up)
    assert proxy.get("/", {"Authorization": "Basic YTpi"}).text == "admin"
    assert proxy.get("/").status == 502


def test_a_lifetime_is_forced_on_what_is_public_despite_a_login(origin, proxy):
    origin.serve("/", "page", {"Cache-Control": "public"})
    assert [proxy.get("/", {"Authorization": "Basic YTpi"}).hit for _ in range(2)] == [False, True]


@pytest.mark.parametrize("identity", [ADMIN, {"Authorization": "Basic YTpi"}])
def test_a_date_does_not_confirm_one_clients_page_for_another(origin, forecache, identity):
    fields = {"Cache-Control": "max-age=0, must-revalidate", "Last-Modified": date(-100)}

    @origin.on("/")
    def _(request):
        status = 304 if "If-Modified-Since" in request.headers else 200
        known = any(name in request.headers for name in identity)
        request.respond("admin" if known else "visitor", fields, status)

    proxy = forecache(prefetch=False)
    assert [proxy.get("/", identity).text, proxy.get("/").text] == ["admin", "visitor"]


@pytest.mark.parametrize("public, text", [("", "visitor"), (", public", "session=admin")])
def test_grace_prolongs_a_page_for_a_cookie_only_if_it_is_public(origin, forecache, public, text):
    greet(origin, {"Cache-Control": "max-age=600" + public})
    proxy = forecache(prefetch=False, grace="1h")
    proxy.get("/", ADMIN)
    proxy.request("PURGE", "/", {"Soft-Purge": 1})
    assert proxy.get("/").text == text
