"""Nodes take responses from one another through Redis, and only one at a time asks the origin."""

import pytest

from support import in_background, wait_until
from support.caching import FRESH, answer, hang_up, purge, serve_in_turn, serve_numbered
from support.redis import is_from_tier, share, tier, wait_for_tier


@pytest.fixture
def pair(redis, node):
    return node(redis.url), node(redis.url)


def test_a_response_comes_from_the_tier_whole_and_with_its_true_age(origin, pair):
    first, second = pair
    body = bytes(range(256)) * 4096
    origin.serve("/page", body, {**FRESH, "Age": 100, "ETag": '"a"', "X-Own": "kept"}, status=203)
    share(first, "/page")

    response = second.get("/page")
    assert is_from_tier(response)
    assert (response.status, response.body, response.headers["X-Own"]) == (203, body, "kept")
    assert 100 <= int(response.headers["Age"]) < 160
    again = second.get("/page")
    assert again.hit and not is_from_tier(again)
    assert origin.count("/page") == 1


def test_the_tier_answers_ranges_conditions_and_head(origin, pair):
    first, second = pair
    origin.serve("*", "0123456789", {**FRESH, "ETag": '"a"'})
    for path in "/range", "/condition", "/head":
        share(first, path)
    part = second.get("/range", {"Range": "bytes=2-4"})
    unchanged = second.get("/condition", {"If-None-Match": '"a"'})
    head = second.request("HEAD", "/head")
    assert (part.status, part.text, unchanged.status) == (206, "234", 304)
    assert head.headers["Content-Length"] == "10"
    assert all(map(is_from_tier, (part, unchanged, head)))


def test_each_variant_reaches_only_the_requests_that_it_suits(origin, pair):
    first, second = pair
    origin.on("/page")(
        lambda request: request.respond(request.headers["X-Theme"], {**FRESH, "Vary": "X-Theme"})
    )
    for theme in "dark", "light":
        share(first, "/page", {"X-Theme": theme})
    for theme, shared in ("dark", True), ("plain", False), ("light", True):
        response = second.get("/page", {"X-Theme": theme})
        assert (response.text, is_from_tier(response)) == (theme, shared)


def test_a_matching_variant_wins_over_a_newer_copy_without_vary(origin, redis, node):
    @origin.on("/page")
    def by_theme(request):
        theme = request.headers.get("X-Theme")
        request.respond(theme or "default", {**FRESH, "Vary": "X-Theme"} if theme else FRESH)

    share(node(redis.url), "/page", {"X-Theme": "dark"})
    share(node(redis.url), "/page")
    for headers, text in ({"X-Theme": "dark"}, "dark"), ({}, "default"):
        response = node(redis.url).get("/page", headers)
        assert is_from_tier(response) and response.text == text


@pytest.mark.parametrize(
    "asked, answered",
    [
        ({}, {"Cache-Control": "private, max-age=60"}),
        ({}, {**FRESH, "Set-Cookie": "secret=1"}),
        ({"Authorization": "Bearer secret"}, FRESH),
        ({"Cookie": "secret=1"}, {**FRESH, "Vary": "Cookie"}),
    ],
)
def test_what_is_personal_never_reaches_redis(origin, redis, node, asked, answered):
    proxy = node(redis.url)
    origin.serve("/mine", "secret", answered)
    origin.serve("/public", "open", FRESH)
    proxy.get("/mine", asked)
    share(proxy, "/public")
    stored = [item for key in redis.entries() for item in redis("HGETALL", key)]
    assert any(b"open" in item for item in stored)
    assert not any(b"secret" in item for item in stored)


def test_a_request_with_credentials_is_not_given_a_response_made_without(origin, pair):
    serve_numbered(origin, "/page")
    share(pair[0], "/page")
    assert pair[1].get("/page", {"Authorization": "Bearer x"}).text == "2"


def test_a_reload_goes_to_the_origin_and_renews_the_tier(origin, redis, node):
    first, second = node(redis.url, client_reload=True), node(redis.url)
    serve_numbered(origin, "/page")
    share(first, "/page")
    assert share(first, "/page", {"Cache-Control": "no-cache"}).text == "2"
    assert second.get("/page").text == "2"


def test_a_body_that_memory_refuses_still_goes_to_the_tier(origin, redis, node):
    proxy = node(redis.url, "--memory", "8m")
    origin.serve("*", b"x" * 700_000, FRESH)
    paths = [f"/{number}" for number in range(20)]
    for path in paths:
        share(proxy, path)
        for _ in range(3):
            proxy.get(path)
    responses = [proxy.get(path) for path in paths]
    assert all(response.hit and len(response.body) == 700_000 for response in responses)
    assert any(map(is_from_tier, responses))
    assert len(origin.requests) == len(paths)


def test_an_entry_expires_with_its_freshness_or_when_it_has_been_idle(origin, redis, node):
    proxy = node(redis.url)
    origin.serve("/short", "", {"Cache-Control": "max-age=100", "Age": 40})
    origin.serve("/long", "", {"Cache-Control": "max-age=31536000"})
    share(proxy, "/short")
    share(proxy, "/long")
    short, long = sorted(redis("TTL", key) for key in redis.entries())
    assert 0 < short <= 60 < long <= 24 * 3600


def test_fleets_with_other_prefixes_share_nothing(origin, redis, node):
    serve_numbered(origin, "/page")
    share(node(redis.url, redis_prefix="one:"), "/page")
    assert share(node(redis.url, redis_prefix="two:"), "/page").text == "2"
    assert {key[:4] for key in redis("KEYS", "*")} == {b"one:", b"two:"}


def ask_while_held(gate, holder, waiters):
    """Returns the holder's request and the others', once those wait for its lease."""
    held = in_background(holder.get, "/page")
    gate.wait_for_arrivals()
    waiting = [in_background(proxy.get, "/page") for proxy in waiters]
    for proxy in waiters:
        wait_for_tier(proxy, "waits")
    return held, waiting


def test_one_node_fetches_and_the_others_take_its_result(origin, redis, node):
    holder, *waiters = (node(redis.url) for _ in range(3))
    origin.serve("/page", "once", FRESH, gate=(gate := origin.gate()))
    held, waiting = ask_while_held(gate, holder, waiters)

    # The lease outlives its first deadline for as long as the fetch does.
    (key,) = redis.entries()
    lease = redis("HGET", key, "lease:")
    wait_until(lambda: redis("HGET", key, "lease:") != lease, "a renewal")
    gate.open()

    assert held.result().text == "once"
    for response in (future.result() for future in waiting):
        assert response.text == "once"
        assert response.cache_status == {"fwd": "uri-miss", "collapsed": True, "detail": "tier"}
    assert origin.count("/page") == 1


@pytest.mark.parametrize(
    "first_answer",
    [answer("mine", {"Cache-Control": "private"}), answer(status=503), hang_up],
    ids=["private", "error", "hang-up"],
)
def test_without_a_result_to_share_the_others_go_at_once(origin, redis, node, first_answer):
    holder, *waiters = (node(redis.url) for _ in range(3))
    gate, later = origin.gate(), origin.gate()
    serve_in_turn(
        origin,
        "/page",
        lambda request: (gate.wait(), first_answer(request)),
        answer("own", {"Cache-Control": "private"}, gate=later),
    )
    held, waiting = ask_while_held(gate, holder, waiters)
    gate.open()
    wait_until(lambda: all(tier(proxy, "misses") for proxy in waiters), "both to go", timeout=8)
    later.wait_for_arrivals(2)
    later.open()
    held.result()
    assert [future.result().text for future in waiting] == ["own", "own"]


def test_the_lease_of_a_node_that_has_died_passes_to_the_next(origin, redis, pair):
    holder, waiter = pair
    gate = origin.gate()
    serve_in_turn(origin, "/page", lambda _: gate.wait(), answer("second", FRESH))
    _, (waiting,) = ask_while_held(gate, holder, [waiter])
    holder.kill()
    assert waiting.result().text == "second"
    wait_for_tier(waiter, "writes")


def test_one_node_revalidates_for_all(origin, pair):
    first, second = pair
    validated = {**FRESH, "ETag": '"a"'}
    serve_in_turn(origin, "/page", answer("body", validated), answer("", validated, status=304))
    share(first, "/page")
    second.get("/page")
    purge(first, "/page", {"Soft-Purge": 1})
    wait_for_tier(second, "purges_received")
    assert share(second, "/page").cache_status["fwd-status"] == "304"
    response = first.get("/page")
    assert is_from_tier(response) and response.text == "body"
    assert origin.count("/page") == 2


def test_a_refresh_is_not_answered_by_the_copy_that_it_is_to_replace(
    origin, redis, node, build_module
):
    first, eager = node(redis.url), node(redis.url, "--policy", build_module("eager"))
    serve_numbered(origin, "/page")
    share(first, "/page")
    assert is_from_tier(eager.get("/page"))
    assert eager.get("/page").hit
    assert origin.wait_for("/page", 2).is_prefetch
    assert tier(eager, "hits") == 1


def test_a_node_prefetches_for_requests_at_others_until_that_has_proved_in_vain(
    origin, redis, node, build_module
):
    first = node(redis.url)
    origin.serve("/page", "", FRESH)
    share(first, "/page")
    eager = node(redis.url, "--policy", build_module("eager"), idle_timer=0.1)
    eager.get("/page")

    def prefetches():
        first.get("/page")
        return eager.metrics()["forecache_prefetches_total"]

    wait_until(lambda: prefetches() >= 8)
    heard = tier(eager, "history_received")
    wait_until(lambda: prefetches() and tier(eager, "history_received") >= heard + 2)
    assert prefetches() == 8
    assert origin.count("/page") == 1


def test_a_node_learns_of_the_requests_that_others_serve(origin, pair):
    first, second = pair
    origin.serve("/page", "", FRESH)
    first.get("/page")
    wait_for_tier(second, "history_received")
    assert second.metrics()["forecache_remembered_objects"] == 1
    assert (tier(first, "history_sent"), tier(first, "history_received")) == (1, 0)
