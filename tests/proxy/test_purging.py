"""PURGE, and invalidation by unsafe methods."""

import itertools
import time

import pytest

from support import wait_until
from support.caching import EXPIRED, FRESH, answer, crowd, purge, serve_in_turn, serve_numbered
from support.caching import stored

TAGGED = {**FRESH, "Surrogate-Key": "news"}
WAYS = {
    "url": lambda proxy: purge(proxy, "/page"),
    "prefix": lambda proxy: purge(proxy, "/pa*"),
    "tag": lambda proxy: purge(proxy, "/", {"Surrogate-Key": "news"}),
    "soft": lambda proxy: purge(proxy, "/page", {"Soft-Purge": 1}),
    "ban by url": lambda proxy: purge(proxy, "/", {"X-Url": "age$"}, "BAN"),
    "ban by tags": lambda proxy: purge(proxy, "/", {"X-Magento-Tags-Pattern": "ne.s"}),
    "delete": lambda proxy: proxy.request("DELETE", "/page"),
}


@pytest.fixture
def proxy(forecache):
    return forecache(prefetch=False)


def test_a_url_goes_with_all_its_variants_and_nothing_else(origin, proxy):
    origin.serve("*", "hello", {**FRESH, "Vary": "A"})
    for path in ("/a", "/a?b", "/ab"):
        for value in "123":
            proxy.get(path, {"A": value})
    assert purge(proxy, "/a", {"Host": "other.test"}) == 0
    assert purge(proxy, "/a") == 3
    for value in "123":
        assert stored(proxy, ["/a", "/a?b", "/ab"], {"A": value}) == ["/a?b", "/ab"]
    assert all(request.method == "GET" for request in origin.requests)


def test_prefixes_and_tags_select_what_goes(origin, proxy):
    pages = {
        "/a/1": {},
        "/a/2?x": {},
        "/b": {"Surrogate-Key": "red green"},
        "/c": {"Cache-Tag": "blue, green"},
        "/d": {"Surrogate-Key": "greenish"},
    }
    for target, tags in pages.items():
        origin.serve(target.partition("?")[0], "hello", {**FRESH, **tags})
        proxy.get(target)
    assert purge(proxy, "/a/*") == 2
    assert stored(proxy, pages) == ["/b", "/c", "/d"]
    assert purge(proxy, "/", {"Cache-Tag": "green,none"}) == 2
    assert stored(proxy, pages) == ["/d"]


def test_a_soft_purge_leaves_the_object_to_be_revalidated(origin, proxy):
    serve_in_turn(origin, "/", answer("hello", {**FRESH, "ETag": '"a"'}), answer("", FRESH, 304))
    proxy.get("/")
    assert purge(proxy, "/", {"Soft-Purge": 1}) == 1
    response = proxy.get("/")
    assert (response.text, response.cache_status["fwd-status"]) == ("hello", "304")
    assert proxy.get("/").hit


@pytest.mark.release_only
def test_a_tag_on_thousands_goes_at_once_and_refreshes_at_a_bounded_rate(origin, forecache):
    rate, paths = 20, [f"/{number}" for number in range(2000)]
    # Walking the paths in order would otherwise have the next ones fetched again.
    proxy = forecache(prefetch_rate=rate, prefetch_cost=0.01, prefetch_related=False)
    origin.serve("*", "hello", TAGGED)
    client = proxy.connect()
    for path in paths * 3:
        client.get(path)

    start, before = time.monotonic(), len(origin.requests)
    assert purge(proxy, "/", {"Surrogate-Key": "news", "Soft-Purge": 1}) == len(paths)
    refreshed = stored(proxy, paths)
    assert len(refreshed) <= len(origin.requests) - before <= rate * (time.monotonic() - start + 1)
    assert purge(proxy, "/", {"Surrogate-Key": "news"}) == len(paths)
    assert stored(proxy, paths) == []


@pytest.mark.parametrize("revalidating", [False, True], ids=["fetch", "revalidation"])
def test_what_was_in_flight_during_a_purge_is_not_stored(origin, proxy, revalidating):
    for name, way in WAYS.items():
        purge(proxy, "/page")
        gate = origin.gate()
        if revalidating:
            origin.serve("/page", "old", {**TAGGED, **EXPIRED})
            proxy.get("/page")
        slow = answer("", FRESH, 304, gate) if revalidating else answer("old", TAGGED, gate=gate)
        serve_in_turn(origin, "/page", slow, answer("new", TAGGED))
        (early,) = crowd(proxy, "/page", 1)
        gate.wait_for_arrivals()
        way(proxy)
        (late,) = crowd(proxy, "/page", 1)
        gate.open()
        assert early.read_response().status == 200
        assert late.read_response().text == "new", name
        assert proxy.get("/page").text == "new", name


def test_a_purge_in_the_middle_of_a_body_keeps_it_out(origin, proxy):
    for name, way in WAYS.items():
        purge(proxy, "/page")
        gate = origin.gate()

        def slow(request):
            request.send_head({**TAGGED, "Content-Length": 3})
            request.wire.send("o")
            gate.wait()
            request.wire.send("ld")

        serve_in_turn(origin, "/page", slow, answer("new", TAGGED))
        early = crowd(proxy, "/page", 1)[0].read_head()
        way(proxy)
        gate.open()
        assert early.read() == b"old"
        assert proxy.get("/page").text == "new", name


def test_a_purged_object_does_not_stand_in_for_a_failed_origin(origin, proxy):
    lenient = {"Cache-Control": "max-age=600, stale-if-error=600"}
    serve_in_turn(origin, "/", answer("old", lenient), answer(status=503))
    proxy.get("/")
    purge(proxy, "/")
    assert proxy.get("/").status == 503


def test_a_purge_needs_an_allowed_address_or_the_token(origin, forecache):
    origin.serve("/", "hello", FRESH)
    local = forecache(prefetch=False)
    guarded = forecache(prefetch=False, purge_from="192.0.2.0/24", purge_token="0123456789abcdef")
    refusals = [
        (local, {"X-Forwarded-For": "192.0.2.1"}),
        (local, {"Forwarded": "for=192.0.2.1"}),
        (local, {"Via": "1.1 front"}),
        (guarded, {}),
        (guarded, {"X-Forwarded-For": "192.0.2.1"}),
        (guarded, {"Authorization": "Bearer 0123456789abcde"}),
    ]
    for proxy, headers in refusals:
        proxy.get("/")
        for method in "PURGE", "BAN", "PURGEKEYS":
            assert proxy.request(method, "/", headers).status == 403, headers
        assert proxy.get("/").hit
    assert purge(guarded, "/", {"Authorization": "Bearer 0123456789abcdef"}) == 1


def test_only_a_successful_unsafe_request_invalidates(origin, proxy):
    rows = [
        (True, "POST", 200),
        (True, "PUT", 303),
        (True, "DELETE", 204),
        (True, "UNHEARD-OF", 200),
        (False, "POST", 403),
        (False, "OPTIONS", 200),
    ]
    for invalidates, method, status in rows:
        origin.serve("/", "hello", FRESH)
        proxy.get("/")
        origin.serve("/", status=status)
        assert proxy.request(method, "/").status == status
        assert stored(proxy, ["/"]) == ([] if invalidates else ["/"]), (method, status)


def test_a_change_invalidates_the_locations_that_it_names_on_its_own_host(origin, proxy):
    serve_numbered(origin, "*")
    other = {"Host": "other.test"}
    for path in ("/a/new", "/list", "/kept"):
        proxy.get(path)
        proxy.get(path, other)
    origin.serve("/a/form", "", {"Location": "new", "Content-Location": "http://LOCALHOST/list"})
    origin.serve("/away", "", {"Location": "http://other.test/kept"})
    proxy.request("POST", "/a/form")
    proxy.request("POST", "/away")
    assert stored(proxy, ["/a/new", "/list", "/kept"]) == ["/kept"]
    assert len(stored(proxy, ["/a/new", "/list", "/kept"], other)) == 3


def test_a_change_invalidates_even_if_its_client_has_left(origin, proxy):
    gate = origin.gate()
    serve_in_turn(origin, "/", answer("old", FRESH), answer(gate=gate))
    proxy.get("/")
    with proxy.connect() as client:
        client.send_request("POST", "/", body="change")
        gate.wait_for_arrivals()
        client.reset()
    gate.open()
    wait_until(lambda: not stored(proxy, ["/"]))


def test_one_client_cannot_start_endless_background_refreshes(origin, forecache):
    proxy, gate = forecache(prefetch=False, stop_timeout=0), origin.gate()
    headers = {"Cache-Control": "max-age=600, stale-while-revalidate=600", "Surrogate-Key": "t"}
    origin.serve("/", "old", headers)
    client = proxy.connect()
    for number in range(400):
        client.get(f"/?{number}")
    purge(proxy, "/", {"Surrogate-Key": "t", "Soft-Purge": 1})
    origin.serve("/", "new", headers, gate=gate)
    for number in range(400):
        assert client.get(f"/?{number}").text == "old"
    assert proxy.metrics()['forecache_origin_requests_total{route="default"}'] == 400 + 100


def test_a_soft_purge_expires_an_old_object_at_once(origin, forecache):
    # A float holds this age only to the nearest four seconds.
    origin.serve("/", "hello", {"Cache-Control": "max-age=315360000", "Age": 2**25 + 2})
    proxy = forecache(prefetch=False)
    proxy.get("/")
    assert purge(proxy, "/", {"Soft-Purge": 1}) == 1
    assert not proxy.get("/").hit


def test_a_response_that_a_purge_has_voided_is_not_called_stored(origin, proxy):
    gate = origin.gate()

    @origin.on("/")
    def _(request):
        gate.wait()
        request.send_head({**FRESH, "Content-Length": 3})
        origin.gate().wait()

    (client,) = crowd(proxy, "/", 1)
    gate.wait_for_arrivals()
    purge(proxy, "/")
    gate.open()
    assert client.read_head().cache_status == {"fwd": "uri-miss"}
    client.reset()


@pytest.mark.parametrize("method", ["GET", "HEAD"])
def test_tags_that_are_kept_from_clients_outlast_a_renewal(origin, proxy, method):
    control = 'max-age=100, private="Surrogate-Key"'

    @origin.on("/page")
    def _(request):
        if "If-None-Match" in request.headers:
            request.respond(status=304)
        else:
            tags = TAGGED if request.method == "GET" else {}
            request.respond("hello", {**tags, "Cache-Control": control, "ETag": '"a"'})

    proxy.get("/page")
    assert purge(proxy, "/page", {"Soft-Purge": 1}) == 1
    proxy.request(method, "/page")
    proxy.get("/page")  # a HEAD cannot bring the tags back, so this fetches them
    assert "Surrogate-Key" not in proxy.get("/page").headers
    assert WAYS["tag"](proxy) == 1


@pytest.mark.parametrize("purged", ["/caf%C3%A9", "/caf%c3%a9", "/caf%C3%a9", "/caf%c*"])
def test_a_purge_ignores_the_case_of_escapes_and_of_nothing_else(origin, forecache, purged):
    proxy = forecache(prefetch=False)
    serve_numbered(origin, "*")
    spellings = ["/caf%C3%A9", "/caf%c3%a9", "/caf%c3%A9"]
    for path in [*spellings, "/Caf%C3%A9"]:
        assert not proxy.get(path).hit
    assert [request.target for request in origin.requests[:3]] == spellings
    assert purge(proxy, purged) == 3
    assert not any(proxy.get(path).hit for path in spellings)
    assert proxy.get("/Caf%C3%A9").hit


def test_endless_spellings_of_one_url_are_capped(origin, forecache):
    proxy = forecache(prefetch=False, max_variants=4)
    serve_numbered(origin, "*")
    for escapes in itertools.product(["%aa", "%AA"], repeat=4):
        proxy.get("/" + "".join(escapes))
    assert purge(proxy, "/" + "%AA" * 4) == 4


@pytest.mark.parametrize(
    "method, target, headers, body",
    [
        ("FULLBAN", "/page", {}, None),
        ("SOFTPURGE", "/page", {}, None),
        ("PURGE", "/page", {"X-Purge-Method": "wildcard"}, None),
        ("PURGE", "/page", {"X-LiteSpeed-Tag": "news"}, None),
        ("PURGE", "/page", {"Surrogate-Key": ""}, None),
        ("PURGE", "/page", {}, '{"files": ["/other"]}'),
        ("PURGE", "/.*", {}, None),
        ("PURGE", "/*.css", {}, None),
    ],
)
def test_a_dialect_that_is_not_understood_is_refused(
    origin, forecache, method, target, headers, body
):
    origin.serve("*", "hello", TAGGED)
    proxy = forecache(prefetch=False)
    proxy.get("/page")
    response = proxy.request(method, target, headers, body)
    assert (response.status, response.cache_status["detail"]) == (501, "purge-unsupported")
    assert proxy.get("/page").hit and len(origin.requests) == 1
    assert purge(proxy, "/page", {"X-Purge-Method": "default", "X-Api-Key": "a"}) == 1
