"""What the pre-fetcher sends, and its limits. Most tests use tests/modules/eager.c, under which
each hit sets off a pre-fetch."""

import itertools
import time

import pytest

from support import Cut, in_background, wait_until
from support.caching import FRESH, answer, crowd, hang_up, purge, serve_in_turn
from support.prefetching import prefetches, set_off, settle


@pytest.mark.parametrize("idle_timer", ["0.1", "60"], ids=["absent", "present"])
def test_a_prefetch_repeats_the_host_and_the_variant_and_nothing_personal(
    origin, eager, idle_timer
):
    origin.serve("/page", "hello", {**FRESH, "Vary": "Accept-Language, X-Device"})
    personal = {"Cookie": "id=1", "X-Api-Key": "secret", "User-Agent": "mine"}
    proxy = eager(idle_timer=idle_timer)
    set_off(proxy, "/page?q=1", {"Host": "shop.test", "Accept-Language": "fr", **personal})

    prefetch = origin.wait_for("/page", 2)
    assert (prefetch.method, prefetch.target, prefetch.is_prefetch) == ("GET", "/page?q=1", True)
    assert prefetch.headers["Host"] == "shop.test"
    assert prefetch.headers["Accept-Language"] == "fr"
    assert prefetch.headers["User-Agent"] == "Forecache"
    for name in ["Cookie", "X-Api-Key", "X-Device", "X-Forwarded-For", "Forwarded"]:
        assert name not in prefetch.headers


@pytest.mark.parametrize("name", ["Accept-Encoding", "X-Device"])
def test_a_field_that_vary_names_twice_is_sent_once(origin, eager, name):
    origin.serve("/page", "hello", [*FRESH.items(), ("Vary", name), ("Vary", name.lower())])
    proxy = eager()
    set_off(proxy, "/page", {name: "a"})
    assert origin.wait_for("/page", 2).headers.get_all(name) == ["a"]


def test_a_prefetch_is_conditional_and_marks_its_first_hit_only(origin, eager):
    @origin.on("/page")
    def _(request):
        if origin.count("/page") > 2:
            origin.gate().wait()
        unchanged = request.headers.get("If-None-Match") == '"a"'
        request.respond("hello", {**FRESH, "ETag": '"a"'}, 304 if unchanged else 200)

    proxy = eager(stop_timeout=0)
    set_off(proxy, "/page")
    assert origin.wait_for("/page", 2).headers["If-None-Match"] == '"a"'
    wait_until(lambda: proxy.get("/page").cache_status.get("detail") == "prefetched")
    response = proxy.get("/page")
    assert (response.text, response.cache_status) == ("hello", {"hit": True})


@pytest.mark.parametrize(
    "asked, answered",
    [
        ({"Authorization": "Bearer x"}, {"Cache-Control": "public, max-age=600"}),
        ({"Cookie": "id=1"}, {**FRESH, "Vary": "Cookie"}),
        ({"X-Api-Key": "secret"}, {**FRESH, "Vary": "X-Api-Key"}),
    ],
)
def test_what_takes_credentials_is_never_prefetched(origin, eager, asked, answered):
    origin.serve("/mine", "private", answered)
    proxy = eager()
    set_off(proxy, "/mine", asked)
    settle(origin, proxy)
    assert origin.count("/mine") == 1


def test_a_route_can_turn_prefetching_off(origin, eager):
    origin.serve("/quiet/page", "hello", FRESH)
    conf = f'origin = "{origin.url}"\nroute "quiet" {{\n path = "/quiet/"\n prefetch = false\n}}'
    proxy = eager(conf=conf)
    set_off(proxy, "/quiet/page")
    settle(origin, proxy)
    assert origin.count("/quiet/page") == 1


def test_a_client_joins_a_prefetch_under_way(origin, eager):
    rest = origin.gate()

    @origin.on("/page")
    def _(request):
        request.send_head({**FRESH, "Content-Length": 4})
        request.wire.send("ab")
        if request.is_prefetch:
            rest.wait()
        request.wire.send("cd")

    proxy = eager(idle_timer=0.1)
    set_off(proxy, "/page")
    rest.wait_for_arrivals()
    client = proxy.connect()
    client.send_request("GET", "/page")
    response = client.read_head()
    assert response.cache_status["collapsed"]
    rest.open()
    assert response.read() == b"abcd"
    assert [request.is_prefetch for request in origin.requests[:2]] == [False, True]


def test_an_answer_that_needs_a_cookie_neither_replaces_nor_repeats(origin, eager):
    @origin.on("/page")
    def _(request):
        if "Cookie" in request.headers:
            request.respond("content", FRESH)
        else:
            request.respond("welcome", {**FRESH, "Set-Cookie": "id=2"})

    proxy = eager()
    set_off(proxy, "/page", {"Cookie": "id=1"})
    origin.wait_for("/page", 2)
    settle(origin, proxy)
    response = proxy.get("/page", {"Cookie": "id=1"})
    assert (response.hit, response.text) == (True, "content")


def test_no_more_run_at_once_than_the_limit(origin, eager):
    held = origin.gate()

    @origin.on("*")
    def _(request):
        if request.is_prefetch:
            held.wait()
        request.respond("x", FRESH)

    proxy = eager(prefetch_concurrency=3)
    for number in range(10):
        set_off(proxy, f"/{number}")
    held.wait_for_arrivals(3)
    assert proxy.get("/a-client-is-not-held-up").status == 200
    assert held.arrivals == 3
    held.open()
    held.wait_for_arrivals(4)


def test_they_start_no_faster_than_the_rate(origin, eager):
    origin.serve("*", "x", FRESH)
    proxy = eager(prefetch_rate=20)
    began = time.monotonic()
    for number in range(40):
        set_off(proxy, f"/{number}")
    wait_until(lambda: len(prefetches(origin)) >= 10)
    count = len(prefetches(origin))
    assert count <= 2 + 20 * (time.monotonic() - began)


def test_a_client_that_repeats_a_request_sets_off_one_prefetch_at_a_time(origin, eager):
    serve_in_turn(origin, "/page", answer("x", FRESH), answer(gate=origin.gate()))
    proxy = eager()
    set_off(proxy, "/page")
    origin.wait_for("/page", 2)
    client = proxy.connect()
    assert all(client.get("/page").hit for _ in range(200))
    settle(origin, proxy)
    assert len(prefetches(origin, "/page")) == 1


def test_a_client_that_floods_the_queue_only_has_plans_skipped(origin, eager):
    origin.serve("/page", "x", FRESH)
    proxy = eager(prefetch_rate=0.001)
    set_off(proxy, "/page")
    client = proxy.connect()

    def overflows():
        client.send("GET /page HTTP/1.1\r\nHost: localhost\r\n\r\n" * 500)
        assert all(client.read_response().hit for _ in range(500))
        return proxy.metrics()["forecache_prefetches_skipped_total"] > 0

    wait_until(overflows)
    assert len(prefetches(origin)) <= 1


def test_they_hold_off_while_the_origin_struggles(origin, eager):
    origin.serve("*", "x", FRESH)
    origin.serve("/busy", "", status=503)
    proxy = eager()
    assert not proxy.get("/page").hit
    for _ in range(50):
        proxy.get("/busy")
    assert proxy.get("/page").hit
    wait_until(lambda: proxy.metrics()["forecache_prefetches_skipped_total"] == 1)
    assert not prefetches(origin)


@pytest.mark.release_only
def test_the_default_policy_learns_a_poller_and_stops_when_it_does(origin, forecache):
    origin.serve("*", "x", {"Cache-Control": "max-age=1"})
    client = forecache().connect()
    urls, period = 40, 1.6
    began = time.monotonic()
    prefetched = 0
    for step in itertools.count():
        time.sleep(max(0, began + step * period / urls - time.monotonic()))
        prefetched += client.get(f"/{step % urls}").cache_status.get("detail") == "prefetched"
        if prefetched == urls:
            break
        assert step < 20 * urls, "nothing was learned in twenty rounds"

    def is_quiet():
        before = len(origin.requests)
        time.sleep(2 * period)
        return len(origin.requests) == before

    wait_until(is_quiet, "pre-fetching to stop")


def test_a_client_that_joined_a_failed_prefetch_sends_its_own_request(origin, eager):
    gate = origin.gate()

    @origin.on("/")
    def _(request):
        if request.is_prefetch:
            gate.wait()
            hang_up(request)
        else:
            request.respond("hello", FRESH)

    proxy = eager("--workers", 1, idle_timer=0.1)
    assert [proxy.get("/").hit for _ in range(2)] == [False, True]
    gate.wait_for_arrivals()
    (client,) = crowd(proxy, "/", 1)
    gate.open()
    assert client.read_response().status == 200


def test_slow_urls_do_not_make_quick_ones_be_fetched_early(origin, eager):
    origin.on("/slow")(lambda request: (time.sleep(1), request.respond()))
    origin.serve("/quick", "x", FRESH)
    proxy = eager()
    for slow in [in_background(proxy.get, f"/slow?{number}") for number in range(8)]:
        slow.result()
    began = time.monotonic()
    proxy.get("/quick")
    (variant,) = proxy.admin("/api/explain?url=http://localhost/quick").json()["variants"]
    assert 0 < variant["prefetch_in"] <= 2 * (time.monotonic() - began)


@pytest.mark.parametrize("announced", [True, False])
def test_what_an_origin_makes_for_prefetches_alone_reaches_no_client(origin, eager, announced):
    @origin.on("/page")
    def _(request):
        vary = {"Vary": "Sec-Purpose"} if announced or request.is_prefetch else {}
        request.respond("preview" if request.is_prefetch else "page", {**FRESH, **vary})

    proxy = eager("--workers", 1, prefetch_concurrency=1)
    set_off(proxy, "/page")
    settle(origin, proxy)
    assert len(prefetches(origin, "/page")) == (0 if announced else 1)
    assert proxy.get("/page").text == "page"


def assert_one_prefetch_ended(origin, proxy, outcome):
    """With `prefetch_concurrency=1`, so that the marker's starts only after it has ended."""
    origin.wait_for("/page", 2)
    serve_in_turn(origin, "/marker", answer("", FRESH), answer(gate=origin.gate()))
    set_off(proxy, "/marker")
    origin.wait_for("/marker", 2)
    purge(proxy, "/page")
    expected = {"made": 2, "used": 0, "wasted": 0, "failed": 0, "skipped": 0, outcome: 1}
    assert proxy.admin("/api/stats").json()["prefetches"] == expected


@pytest.mark.parametrize(
    "handler, outcome",
    [
        (answer("new", FRESH), "wasted"),
        (answer("new", {"Cache-Control": "private"}), "failed"),
        (answer(status=500), "failed"),
        (hang_up, "failed"),
    ],
)
def test_a_prefetch_is_counted_once_by_how_it_ended(origin, eager, handler, outcome):
    serve_in_turn(origin, "/page", answer("old", FRESH), handler)
    proxy = eager(prefetch_concurrency=1)
    set_off(proxy, "/page")
    assert_one_prefetch_ended(origin, proxy, outcome)


def test_a_prefetch_that_a_purge_voids_counts_as_failed(origin, eager):
    gate = origin.gate()
    serve_in_turn(origin, "/page", answer("old", FRESH), answer("new", FRESH, gate=gate))
    proxy = eager(prefetch_concurrency=1)
    set_off(proxy, "/page")
    gate.wait_for_arrivals()
    purge(proxy, "/page")
    gate.open()
    assert_one_prefetch_ended(origin, proxy, "failed")


def break_off(length, gate=None):
    def handle(request):
        request.send_head({**FRESH, "Content-Length": length})
        if gate:
            gate.wait()
        request.wire.close()

    return handle


def test_a_prefetch_that_breaks_off_after_it_was_admitted_counts_only_as_failed(origin, eager):
    length = 2_500_000  # two do not fit, so the second is offered before it arrives
    old_copy_sent = origin.gate()

    def refresh(request):
        old_copy_sent.wait()  # until then it would leave no room for the new one
        break_off(length)(request)

    serve_in_turn(origin, "/page", answer(bytes(length), FRESH), refresh)
    origin.serve("/next", "", {"Cache-Control": "no-store"})
    proxy = eager("--memory", "4m", max_object_size="3m", prefetch_concurrency=1)
    client = proxy.connect()
    set_off(client, "/page")
    assert client.get("/next").status == 200
    old_copy_sent.open()
    assert_one_prefetch_ended(origin, proxy, "failed")


def test_a_prefetch_that_breaks_off_after_a_client_joined_counts_only_as_used(origin, eager):
    gate = origin.gate()
    serve_in_turn(origin, "/page", answer("old", FRESH), break_off(3, gate))
    proxy = eager(prefetch_concurrency=1, idle_timer=0.1)
    set_off(proxy, "/page")
    gate.wait_for_arrivals()
    response = crowd(proxy, "/page", 1)[0].read_head()
    gate.open()
    with pytest.raises(Cut):
        response.read()
    assert_one_prefetch_ended(origin, proxy, "used")


@pytest.mark.release_only
def test_the_default_policy_brings_back_what_pollers_want_and_memory_cannot_hold(origin, forecache):
    @origin.on("*")
    def _(request):
        time.sleep(0.02)  # a miss is reported this late
        request.respond(bytes(256 << 10), FRESH)

    proxy = forecache("--memory", "4m", prefetch_related=False)
    urls, period, began = 30, 1.2, time.monotonic()
    client = proxy.connect()
    prefetched = 0
    for step in range(20 * urls):
        time.sleep(max(0, began + step * period / urls - time.monotonic()))
        prefetched += client.get(f"/{step % urls}").cache_status.get("detail") == "prefetched"
        if prefetched == urls // 2:
            break
    assert prefetched == urls // 2
