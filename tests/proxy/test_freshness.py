"""What is reused, for how long, and how it is validated."""

import pytest

from support import wait_until
from support.caching import EXPIRED, FRESH, answer, date, serve_in_turn, serve_numbered


@pytest.fixture
def proxy(forecache):
    return forecache(prefetch=False)


def test_a_response_is_reused_exactly_when_its_fields_allow(origin, proxy):
    rows = [
        (True, 200, {"Cache-Control": "s-maxage=600, max-age=0"}),
        (True, 200, {"Expires": date(600), "Date": date()}),
        (True, 200, {"Last-Modified": date(-86400)}),
        (True, 200, {"CDN-Cache-Control": "max-age=600", "Cache-Control": "no-store"}),
        (True, 200, {"Surrogate-Control": "max-age=600", "Cache-Control": "no-cache"}),
        (True, 200, {"Cache-Control": "max-age=600, no-store, must-understand"}),
        (True, 200, {**FRESH, "Age": "soon"}),
        (True, 302, FRESH),
        (True, 404, FRESH),
        (False, 200, {}),
        (False, 200, {"Expires": "0", "Last-Modified": date(-86400)}),
        (False, 200, {**FRESH, "Age": 3600}),
        (False, 200, {**FRESH, "Date": date(-7200)}),
        (False, 200, {**FRESH, "CDN-Cache-Control": "no-store"}),
        (False, 200, {"Cache-Control": "max-age=600, no-cache"}),
        (False, 302, {"Last-Modified": date(-86400)}),
        (False, 429, FRESH),
        (False, 599, {"Cache-Control": "max-age=600, must-understand"}),
    ]
    for number, (reused, status, headers) in enumerate(rows):
        serve_numbered(origin, f"/{number}", headers, status)
        proxy.get(f"/{number}")
        second = proxy.get(f"/{number}")
        assert (second.status, second.text) == (status, "1" if reused else "2"), headers
        assert second.hit == reused


def test_a_lifetime_runs_out(origin, proxy):
    serve_numbered(origin, "/", {"Cache-Control": "max-age=1"})
    proxy.get("/")

    def renewed():
        response = proxy.get("/")
        assert not response.hit or response.headers["Age"] == "0"
        return not response.hit and response

    assert wait_until(renewed).cache_status["fwd"] == "stale"


def test_a_hit_keeps_the_end_to_end_fields_and_gives_its_age(origin, proxy):
    fields = [*FRESH.items(), ("Age", 50), ("A", 1), ("A", 2), ("Connection", "B"), ("B", 3)]
    origin.serve("/", "hello", fields)
    miss, hit = proxy.get("/"), proxy.get("/")
    assert miss.cache_status == {"fwd": "uri-miss", "stored": True}
    assert hit.cache_status == {"hit": True}
    assert 50 <= int(hit.headers["Age"]) < 100
    assert hit.headers.get_all("A") == ["1", "2"] and "Date" in hit.headers
    assert "B" not in miss.headers and "B" not in hit.headers


def test_clients_force_a_reload_only_if_the_setting_allows(origin, forecache):
    demands = [{"Cache-Control": value} for value in ("no-cache", "max-age=0", "min-fresh=9999")]
    demands.append({"Pragma": "no-cache"})
    for allowed in (True, False):
        serve_numbered(origin, "/")
        proxy = forecache(client_reload=allowed, prefetch=False)
        proxy.get("/")
        bodies = [proxy.get("/", headers).text for headers in demands]
        assert bodies == (["2", "3", "4", "5"] if allowed else ["1"] * 4)
        assert proxy.get("/").text == bodies[-1]


def test_only_if_cached_never_reaches_the_origin(origin, proxy):
    origin.serve("/", "hello", FRESH)
    assert proxy.get("/", {"Cache-Control": "only-if-cached"}).status == 504
    assert origin.count("/") == 0
    proxy.get("/")
    assert proxy.get("/", {"Cache-Control": "only-if-cached"}).text == "hello"


def test_a_304_renews_the_object_and_updates_its_fields(origin, proxy):
    modified = date(-86400)
    first = answer("hello", {**EXPIRED, "Last-Modified": modified, "A": "old", "B": "kept"})
    update = answer("", {**FRESH, "ETag": '"a"', "A": "new", "Content-Length": 99}, 304)
    serve_in_turn(origin, "/", first, update)
    proxy.get("/")
    confirmed, hit = proxy.get("/", {"If-None-Match": '"other"'}), proxy.get("/")

    asked = origin.wait_for("/", 2).headers
    assert (asked["If-None-Match"], asked["If-Modified-Since"]) == ('"a"', modified)
    assert confirmed.cache_status["fwd-status"] == "304" and hit.hit
    for response in (confirmed, hit):
        assert (response.status, response.text) == (200, "hello")
        assert (response.headers["A"], response.headers["B"]) == ("new", "kept")


def test_a_304_for_another_representation_is_not_believed(origin, proxy):
    wrong = answer("", {**FRESH, "ETag": '"b"'}, 304)
    serve_in_turn(origin, "/", answer("old", EXPIRED), wrong, answer("new", FRESH))
    proxy.get("/")
    assert proxy.get("/").text == "new"
    assert "If-None-Match" not in origin.wait_for("/", 3).headers


def test_conditions_are_answered_on_a_miss_and_on_a_hit(origin, proxy):
    origin.serve("/", "hello", {**FRESH, "ETag": '"a"', "Last-Modified": date(-600)})
    rows = [
        (304, {"If-None-Match": '"b", W/"a"'}),
        (304, {"If-Modified-Since": date(-300)}),
        (200, {"If-Modified-Since": date(-900)}),
        (200, {"If-None-Match": '"b"', "If-Modified-Since": date()}),
    ]
    for status, headers in rows:
        response = proxy.get("/", headers)
        assert (response.status, response.text) == (status, "hello" if status == 200 else "")
        assert response.headers["ETag"] == '"a"'
    assert origin.count("/") == 1


def test_preconditions_for_the_origin_go_to_it(origin, proxy):
    serve_in_turn(origin, "/", answer("hello", FRESH), answer("", FRESH, 412))
    proxy.get("/")
    assert proxy.get("/", {"If-Match": '"b"'}).status == 412
    assert proxy.get("/").text == "hello"


@pytest.mark.parametrize("method", ["HEAD", "OPTIONS", "POST"])
def test_no_other_methods_reply_is_served_to_a_get(origin, proxy, method):
    origin.on("/")(lambda request: request.respond(request.method, FRESH))
    assert proxy.request(method, "/").status == 200
    assert proxy.get("/").text == "GET"


def test_a_head_is_answered_from_a_get_and_renews_it(origin, proxy):
    renewal = answer("hello", {**FRESH, "ETag": '"a"', "A": "new"})
    serve_in_turn(origin, "/", answer("hello", EXPIRED), renewal)
    proxy.get("/")
    client = proxy.connect()
    assert not client.request("HEAD", "/").hit
    head, get = client.request("HEAD", "/"), client.get("/")
    assert head.hit and head.headers["Content-Length"] == "5"
    assert get.hit and (get.text, get.headers["A"]) == ("hello", "new")


def test_interim_responses_and_trailers_are_passed_on_but_not_stored(origin, proxy):
    @origin.on("/")
    def _(request):
        request.send_head({"Link": "</a.css>; rel=preload"}, 103)
        request.start_chunks(FRESH)
        request.send_chunk("hello")
        request.end_chunks({"Sum": "1"})

    miss, hit = proxy.get("/"), proxy.get("/")
    assert [response.status for response in miss.interim] == [103]
    assert miss.trailers["Sum"] == "1"
    assert hit.hit and hit.text == "hello"
    assert not hit.interim and "Link" not in hit.headers and "Sum" not in hit.headers
