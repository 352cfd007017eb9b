"""A lifetime that the origin did not give never shares a page that was made for a cookie."""

import pytest

from support.caching import FRESH, answer, crowd, hang_up, serve_in_turn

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
