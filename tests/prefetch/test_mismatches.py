"""A pre-fetch never leaves a client worse off than no pre-fetch would."""

import pytest

from support import wait_until
from support.caching import FRESH, answer, crowd, hang_up, serve_in_turn
from support.prefetching import prefetches, set_off, settle

PAGE = {**FRESH, "Content-Type": "text/html; charset=utf-8", "Content-Language": "de"}
PREFERENCES = {
    "Accept": "text/html",
    "Accept-Language": "de",
    "Accept-Encoding": "gzip",
    "Accept-Version": "2",
}
PRESENCE = pytest.mark.parametrize("idle_timer", ["0.1", "60"], ids=["absent", "present"])


def wait_for_count(proxy, name, count=1):
    wait_until(lambda: proxy.metrics()[f"forecache_prefetches_{name}_total"] == count, name)


def serve_apart(origin, to_prefetches, to_clients=answer("page", PAGE)):
    origin.on("/page")(lambda r: (to_prefetches if r.is_prefetch else to_clients)(r))


@PRESENCE
def test_it_sends_the_preferences_of_the_request_that_filled_the_object(origin, eager, idle_timer):
    origin.serve("/page", "page", PAGE)
    proxy = eager(idle_timer=idle_timer)
    proxy.get("/page", {**PREFERENCES, "Cookie": "a=1", "Referer": "/private"})
    wait_until(lambda: proxy.get("/page", {"Accept": "*/*"}) and len(prefetches(origin)) >= 1)
    fields = prefetches(origin)[0].headers
    assert {name: fields.get(name) for name in PREFERENCES} == PREFERENCES
    assert "Cookie" not in fields and "Referer" not in fields


def test_the_preferences_survive_renewals_and_a_restart(origin, eager, tmp_path):
    origin.serve("/page", "page", PAGE)
    proxy = eager("--state-dir", tmp_path / "state")
    set_off(proxy, "/page", PREFERENCES)
    wait_until(lambda: proxy.get("/page").cache_status.get("detail") == "prefetched")
    proxy.stop()
    origin.requests.clear()
    proxy.start()
    assert proxy.get("/page").hit
    assert origin.wait_for("/page").headers["Accept-Version"] == "2"


def test_objects_share_their_preferences(origin, eager):
    origin.serve("*", "", FRESH)

    def index_bytes(fields):
        client = (proxy := eager("--workers", 1)).connect()
        for number in range(200):
            client.get(f"/{number}", fields)
        return sum(v for k, v in proxy.metrics().items() if k.startswith("forecache_memory_bytes"))

    assert 0 < index_bytes({"Accept": "a" * 800}) < index_bytes({}) + 200 * 100


@pytest.mark.parametrize("fields", [{"Accept": "a" * 2000}, {"Accept-Token": "secret"}])
def test_what_cannot_be_asked_for_in_the_same_way_is_not_prefetched(origin, eager, fields):
    origin.serve("/page", "page", PAGE)
    proxy = eager()
    set_off(proxy, "/page", fields)
    settle(origin, proxy)
    assert not prefetches(origin, "/page")


@PRESENCE
@pytest.mark.parametrize(
    "status, fields",
    [
        (403, PAGE),
        (410, {}),
        (503, {}),
        (301, {**PAGE, "Location": "/robots"}),
        (200, {**PAGE, "Content-Type": "application/json"}),
        (200, {**PAGE, "Content-Language": "en"}),
    ],
)
def test_an_answer_of_another_kind_is_not_served_or_asked_for_again(
    origin, eager, idle_timer, status, fields
):
    serve_apart(origin, answer("other", fields, status))
    proxy = eager(idle_timer=idle_timer)
    set_off(proxy, "/page")
    wait_for_count(proxy, "mismatched")
    wait_for_count(proxy, "failed")
    responses = [proxy.get("/page") for _ in range(4)]
    assert {(response.status, response.text) for response in responses} == {(200, "page")}
    assert all(response.hit for response in responses) == (idle_timer == "60")
    settle(origin, proxy)
    assert len(prefetches(origin, "/page")) == 1


def test_a_new_edition_of_the_same_kind_is_served(origin, eager):
    serve_apart(origin, answer("new", {**PAGE, "Content-Type": "Text/HTML"}))
    proxy = eager()
    wait_until(lambda: proxy.get("/page").text == "new")


def test_a_client_that_joined_it_sends_its_own_request(origin, eager):
    gate = origin.gate()
    serve_apart(origin, answer("refused", PAGE, 403, gate))
    proxy = eager("--workers", 1, idle_timer=0.1)
    set_off(proxy, "/page")
    gate.wait_for_arrivals()
    clients = crowd(proxy, "/page", 3)
    gate.open()
    assert [client.read_response().text for client in clients] == ["page"] * 3


def test_an_answer_that_is_already_stale_does_not_replace_a_fresh_one(origin, eager):
    serve_apart(origin, answer("new", {**PAGE, "Cache-Control": "no-cache", "ETag": '"a"'}))
    proxy = eager()
    set_off(proxy, "/page")
    wait_for_count(proxy, "failed")
    assert proxy.get("/page").hit


def test_a_304_for_something_else_costs_neither_the_copy_nor_the_prefetch(origin, eager):
    gate = origin.gate()
    first, other = answer("old", {**PAGE, "ETag": '"a"'}), answer("", {"ETag": '"b"'}, 304)
    serve_in_turn(origin, "/page", first, other, answer("new", PAGE, gate=gate))
    proxy = eager()
    set_off(proxy, "/page")
    assert "If-None-Match" not in origin.wait_for("/page", 3).headers
    assert proxy.get("/page").text == "old"
    gate.open()
    wait_until(lambda: proxy.get("/page").text == "new")


def test_its_failures_do_not_keep_clients_from_the_origin(origin, eager):
    serve_apart(origin, hang_up)
    proxy = eager()
    proxy.get("/page")
    for count in 1, 2:
        assert proxy.get("/page").hit
        wait_for_count(proxy, "failed", count)
    assert proxy.get("/page", {"Cache-Control": "max-age=0"}).cache_status["fwd"] == "request"


def test_clients_do_not_wait_long_for_one_that_the_origin_holds_up(origin, eager):
    gate = origin.gate()
    serve_apart(origin, answer("late", PAGE, gate=gate))
    proxy = eager(idle_timer=0.1, origin_timeout="10min")
    set_off(proxy, "/page")
    gate.wait_for_arrivals()
    assert proxy.get("/page").text == "page"
    wait_for_count(proxy, "failed")
    gate.open()
