"""stale_on, grace, not_found_ttl and ignore_no_store, and what HEADs alone bring into the cache."""

import pytest

from support import wait_until
from support.caching import EXPIRED, FRESH, answer, serve_in_turn, serve_numbered


def seconds_left(proxy, path):
    variants = proxy.admin(f"/api/explain?url=http://localhost{path}").json()["variants"]
    return max([variant["fresh_for"] or 0 for variant in variants], default=0)


@pytest.mark.parametrize("fields", [{}, FRESH])
@pytest.mark.parametrize("status, stands_in", [(502, True), (404, True), (429, True), (500, False)])
def test_a_stale_copy_stands_in_for_the_listed_statuses(
    origin, forecache, fields, status, stands_in
):
    serve_in_turn(origin, "/", answer("good", EXPIRED), answer("bad", fields, status))
    proxy = forecache(prefetch=False, stale_on="502,404,429")
    proxy.get("/")
    assert {proxy.get("/").text for _ in range(20)} == {"good" if stands_in else "bad"}
    assert not stands_in or origin.count("/") < 15  # it backs off


@pytest.mark.parametrize(
    "fields", [{"Age": 5000}, {"Cache-Control": "max-age=100, must-revalidate"}]
)
def test_stale_on_keeps_to_the_limit_and_to_what_the_response_allows(origin, forecache, fields):
    serve_in_turn(origin, "/", answer("good", EXPIRED | fields), answer("bad", status=502))
    proxy = forecache(prefetch=False, stale_on=502)
    assert [proxy.get("/").text for _ in range(2)] == ["good", "bad"]


@pytest.mark.parametrize(
    "control, served_stale",
    [
        ("max-age=600", True),
        ("max-age=600, stale-while-revalidate=0", False),
        ("max-age=600, must-revalidate", False),
        ("max-age=0", False),
    ],
)
def test_grace_is_a_default_stale_while_revalidate(origin, forecache, control, served_stale):
    serve_numbered(origin, "/", {"Cache-Control": control})
    proxy = forecache(prefetch=False, grace="1h")
    proxy.get("/")
    proxy.request("PURGE", "/", {"Soft-Purge": 1})
    assert proxy.get("/").text == ("1" if served_stale else "2")
    wait_until(lambda: proxy.get("/").text != "1")


@pytest.mark.parametrize(
    "settings, status, fields, lifetime",
    [
        ({"force_ttl": "1d"}, 404, FRESH, 60),
        ({"force_ttl": "1d"}, 200, FRESH, 86400),
        ({"default_ttl": "1d"}, 410, {}, 60),
        ({"default_ttl": "1d"}, 404, FRESH, 3600),
        ({}, 404, {}, 60),
        ({"force_ttl": "1d", "not_found_ttl": 0}, 404, {}, 0),
    ],
)
def test_not_found_ttl_replaces_every_lifetime_but_the_origins(
    origin, forecache, settings, status, fields, lifetime
):
    origin.serve("/", "", fields, status)
    proxy = forecache(prefetch=False, **{"not_found_ttl": 60} | settings)
    assert [proxy.get("/").hit for _ in range(2)] == [False, lifetime > 0]
    assert lifetime - 30 < seconds_left(proxy, "/") <= lifetime


@pytest.mark.parametrize(
    "asked, control, stored",
    [
        ({}, "no-store", True),
        ({}, "no-store, private", False),
        ({"Cookie": "a=1"}, "no-store, max-age=600", False),
        ({"Authorization": "Basic YTpi"}, "no-store, public, max-age=600", False),
    ],
)
def test_no_store_can_be_overridden_for_anonymous_requests(
    origin, forecache, asked, control, stored
):
    origin.serve("/", "", {"Cache-Control": control})
    proxy = forecache(prefetch=False, ignore_no_store=True, default_ttl="1h")
    proxy.get("/", asked)
    assert proxy.get("/").hit == stored


@pytest.mark.parametrize(
    "fields, size, methods",
    [
        (FRESH, 5, ["HEAD", "GET"]),
        ({"Cache-Control": "private"}, 5, ["HEAD"] * 4),
        (FRESH, 9 << 20, ["HEAD"] * 4),
    ],
)
def test_repeated_heads_fill_the_cache_where_that_is_cheap(
    origin, forecache, fields, size, methods
):
    origin.serve("/", bytes(size), fields)
    client = forecache(prefetch=False).connect()
    for _ in range(4):
        response = client.request("HEAD", "/")
        assert (response.status, response.headers["Content-Length"]) == (200, str(size))
    assert [request.method for request in origin.requests] == methods
    assert client.get("/").body == bytes(size)


def test_heads_share_a_fill_whose_body_is_still_on_its_way(origin, forecache):
    gate = origin.gate()

    @origin.on("/")
    def _(request):
        request.send_head({**FRESH, "Content-Length": 4})
        if request.method == "GET":
            gate.wait()
            request.wire.send(b"page")

    proxy = forecache(prefetch=False)
    assert [proxy.request("HEAD", "/").status for _ in range(4)] == [200] * 4
    gate.open()
    assert proxy.get("/").text == "page"
    assert [request.method for request in origin.requests] == ["HEAD", "GET"]


def test_a_url_that_is_signed_for_head_alone_is_not_refused(origin, forecache):
    origin.on("/")(lambda r: r.respond("", FRESH) if r.method == "HEAD" else r.respond("", {}, 403))
    client = forecache(prefetch=False).connect()
    assert [client.request("HEAD", "/?Signature=a").status for _ in range(4)] == [200] * 4
    assert [request.method for request in origin.requests].count("GET") == 1
