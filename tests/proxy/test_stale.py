"""Serving what has expired, while it is refreshed or while the origin fails."""

import pytest

from support import wait_until
from support.caching import EXPIRED, FRESH, answer, crowd, hang_up, serve_in_turn


@pytest.fixture
def proxy(forecache):
    return forecache(prefetch=False, stale_limit="5min")


def expired(directives, by=10):
    return {**EXPIRED, "Cache-Control": f"max-age=100, {directives}", "Age": 100 + by}


def test_clients_do_not_wait_for_a_refresh_and_share_one(origin, proxy):
    gate = origin.gate()
    old = answer("old", expired("stale-while-revalidate=600"))
    serve_in_turn(origin, "/", old, answer("new", FRESH, gate=gate))
    proxy.get("/")
    for client in crowd(proxy, "/", 8):
        response = client.read_response()
        assert response.text == "old" and int(response.cache_status["ttl"]) < 0
        assert response.cache_status["detail"] == "stale-while-revalidate"
    gate.open()
    wait_until(lambda: proxy.get("/").text == "new")
    assert origin.count("/") == 2


def test_past_the_window_a_client_waits(origin, proxy):
    old = answer("old", expired("stale-while-revalidate=5"))
    serve_in_turn(origin, "/", old, answer("new", FRESH))
    proxy.get("/")
    assert proxy.get("/").text == "new"


def test_a_refresh_that_hangs_is_given_up_and_tried_again(origin, forecache):
    proxy = forecache(prefetch=False, origin_timeout="1s")
    old = answer("old", expired("stale-while-revalidate=600"))
    serve_in_turn(origin, "/", old, answer(gate=origin.gate()), answer("new", FRESH))
    proxy.get("/")
    assert proxy.get("/").text == "old"
    wait_until(lambda: proxy.get("/").text == "new")


def test_staleness_is_bounded_when_the_origin_is_out_of_reach(origin, proxy):
    rows = [
        (True, expired("public")),
        (True, expired("stale-if-error=9999", by=600)),
        (False, expired("public", by=600)),
        (False, expired("stale-if-error=5")),
        (False, expired("must-revalidate")),
        (False, expired("proxy-revalidate")),
        (False, expired("no-cache")),
        (False, expired("s-maxage=100")),
    ]
    for number, (_, headers) in enumerate(rows):
        origin.serve(f"/{number}", "old", headers)
        proxy.get(f"/{number}")
    origin.stop()
    for number, (served, headers) in enumerate(rows):
        response = proxy.get(f"/{number}")
        assert response.status in ((200,) if served else (502, 504)), headers
        assert response.cache_status["detail"] in ("origin-unreachable", "origin-error")


def test_an_error_is_hidden_only_if_the_origin_allowed_it(origin, proxy):
    failure = answer("sorry", FRESH, 503)
    serve_in_turn(origin, "/allowed", answer("old", expired("stale-if-error=600")), failure)
    serve_in_turn(origin, "/plain", answer("old", EXPIRED), failure)
    for path in ("/allowed", "/plain"):
        proxy.get(path)
    response = proxy.get("/allowed")
    assert response.text == "old"
    assert response.cache_status["fwd-status"] == "503"
    assert response.cache_status["detail"] == "origin-error"
    assert proxy.get("/allowed").text == "old"
    assert proxy.get("/plain").status == 503


def test_a_deleted_page_is_not_brought_back_by_a_later_failure(origin, proxy):
    old = answer("old", expired("stale-if-error=600"))
    serve_in_turn(origin, "/", old, answer("gone", status=404), hang_up)
    assert [proxy.get("/").status for _ in range(3)] == [200, 404, 502]


@pytest.mark.parametrize("allowance", ["stale-if-error=600", "stale-while-revalidate=600"])
def test_refreshes_that_keep_failing_back_off_and_then_recover(origin, proxy, allowance):
    serve_in_turn(origin, "/", answer("old", expired(allowance)), answer(status=500))
    client = proxy.connect()
    for _ in range(200):
        assert client.get("/").text == "old"
    assert 1 < origin.count("/") < 20
    origin.serve("/", "new", FRESH)
    wait_until(lambda: client.get("/").text == "new")


def test_a_page_that_a_head_found_deleted_is_not_brought_back(origin, forecache):
    serve_in_turn(origin, "/", answer("old", EXPIRED), answer(status=410), hang_up)
    proxy = forecache(prefetch=False)
    proxy.get("/")
    assert proxy.request("HEAD", "/").status == 410
    assert proxy.get("/").text != "old"
