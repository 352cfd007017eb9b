"""A purge at one node reaches every other and the tier, whatever happens to Redis meanwhile."""

import pytest

from support import in_background, wait_until
from support.caching import FRESH, answer, purge, serve_in_turn, serve_numbered
from support.redis import Cable, is_from_tier, share, tier
from support.redis import wait_for_tier, wait_until_down, wait_until_up

LOG = "forecache:purges"

PURGES = {
    "url": lambda proxy: purge(proxy, "/news/page"),
    "prefix": lambda proxy: purge(proxy, "/news/*"),
    "tag": lambda proxy: purge(proxy, "/", {"Surrogate-Key": "sport"}),
    "soft": lambda proxy: purge(proxy, "/news/page", {"Soft-Purge": 1}),
    "xkey": lambda proxy: purge(proxy, "/", {"xkey-purge": "none sport"}, "PURGEKEYS"),
    "ban by url": lambda proxy: purge(proxy, "/", {"X-Url": "/page$"}, "BAN"),
    "ban by tags": lambda proxy: purge(proxy, "/", {"X-Magento-Tags-Pattern": ".*"}),
}
TAGGED = {**FRESH, "Surrogate-Key": "news sport"}


@pytest.fixture(autouse=True)
def pages(origin):
    serve_numbered(origin, "/news/page", TAGGED)
    serve_numbered(origin, "/other")


@pytest.fixture
def cable(redis, cleanup):
    cleanup.callback((made := Cable(redis)).close)
    return made


def fill(first, *others):
    for path in "/news/page", "/other":
        share(first, path)
        assert all(is_from_tier(proxy.get(path)) for proxy in others)


def held(proxy):
    """Which fetch each of the two pages comes from."""
    return proxy.get("/news/page").text, proxy.get("/other").text


@pytest.mark.parametrize("kind", PURGES)
def test_a_purge_reaches_the_other_nodes_and_the_tier(redis, node, kind):
    first, second = node(redis.url), node(redis.url)
    fill(first, second)
    PURGES[kind](first)
    wait_for_tier(second, "purges_received")
    assert share(second, "/news/page").text == "2"
    assert held(second) == held(first) == ("2", "1")


@pytest.mark.parametrize("kind", ["prefix", "tag", "xkey", "ban by url"])
def test_a_node_that_starts_later_refuses_what_was_purged(redis, node, kind):
    first = node(redis.url)
    fill(first)
    PURGES[kind](first)
    wait_for_tier(first, "purges_sent")
    assert held(node(redis.url)) == ("2", "1")


@pytest.mark.parametrize("kind", ["url", "tag", "ban by url"])
def test_the_purging_node_fetches_anew_once_for_the_whole_fleet(redis, node, kind):
    first, second = node(redis.url), node(redis.url)
    fill(first)
    for fetch in range(2, 12):
        PURGES[kind](first)
        assert first.get("/news/page").text == str(fetch)
    wait_for_tier(second, "purges_received", 10)
    assert held(second) == ("11", "1")


@pytest.mark.parametrize("start", ["", "/long" * 1000], ids=["short", "long"])
@pytest.mark.parametrize("purged", ["/caf%c3%A9", "/caf%c*"], ids=["url", "prefix"])
def test_a_purge_covers_escapes_in_either_case(origin, redis, node, start, purged):
    serve_numbered(origin, "*")
    first, second, third = (node(redis.url) for _ in range(3))
    spellings = [start + "/caf%C3%A9", start + "/caf%c3%a9"]
    for path in spellings:
        share(first, path)
        assert is_from_tier(second.get(path))
    purge(first, start + purged)
    for proxy in second, third:
        wait_for_tier(proxy, "purges_received")
    assert third.get(spellings[0]).text == "3"
    assert second.get(spellings[1]).text == "4"


def test_long_urls_are_invalidated_one_by_one_and_take_little_room(origin, redis, node):
    serve_numbered(origin, "*")
    first, second = node(redis.url), node(redis.url)
    paths = [f"/{'x' * 50_000}/{number}" for number in range(201)]
    for path in paths[0], paths[-1]:
        share(second, path)
    with first.connect() as client:
        for path in paths[:-1]:
            client.request("POST", path, body="")
    wait_for_tier(second, "purges_received", 200)
    assert redis("MEMORY", "USAGE", LOG, "SAMPLES", 0) < 200 * 2000
    assert not second.get(paths[0]).hit
    assert second.get(paths[-1]).cache_status.get("detail") != "tier"
    assert second.get(paths[-1]).text == first.get(paths[-1]).text == "2"


def test_the_log_is_bounded_in_bytes(redis, node):
    first, second = node(redis.url), node(redis.url)
    fill(first, second)
    with first.connect() as client:
        for number in range(1, 241):
            client.request("PURGE", f"/{number}/{'x' * 50_000}*")
            if number % 20 == 0:
                wait_for_tier(second, "purges_received", number)
    kept = sum(len(fields[3]) for _, fields in redis("XRANGE", LOG, "-", "+"))
    assert 8 * 2**20 - 51_000 < kept <= 8 * 2**20
    assert held(second) == ("1", "1")


def test_an_unsafe_method_invalidates_everywhere(redis, node):
    first, second = node(redis.url), node(redis.url)
    fill(first, second)
    assert first.request("POST", "/news/page", body="").text == "2"
    wait_for_tier(second, "purges_received")
    assert held(second) == ("3", "1")


@pytest.mark.parametrize("kind", ["url", "tag"])
def test_a_late_write_does_not_undo_a_purge(redis, node, kind):
    first = node(redis.url)
    fill(first)
    written = {key: redis("DUMP", key) for key in redis.entries()}
    PURGES[kind](first)
    wait_for_tier(first, "purges_sent")
    for key, value in written.items():
        redis("RESTORE", key, 0, value, "REPLACE")
    assert held(node(redis.url)) == ("2", "1")


def test_a_fetch_that_a_purge_has_overtaken_is_kept_nowhere(origin, redis, node):
    first, second = node(redis.url), node(redis.url)
    gate = origin.gate()
    serve_in_turn(origin, "/news/page", answer("old", TAGGED, gate=gate), answer("new", TAGGED))
    slow = in_background(first.get, "/news/page")
    gate.wait_for_arrivals()
    PURGES["tag"](second)
    wait_for_tier(first, "purges_received")
    gate.open()
    assert slow.result().text == "old"
    assert [proxy.get("/news/page").text for proxy in (second, first)] == ["new", "new"]


def test_a_node_that_was_cut_off_catches_up(redis, cable, node):
    first, second = node(redis.url), node(cable.url)
    fill(first, second)
    cable.cut()
    wait_until_down(second)
    PURGES["tag"](first)
    wait_for_tier(first, "purges_sent")
    assert held(second) == ("1", "1")
    cable.mend()
    wait_until_up(second)
    assert held(second) == ("2", "1")
    assert tier(second, "flushes") == 0


def test_a_node_leaves_a_demoted_server_once_its_name_leads_elsewhere(
    redis, make_redis, cable, node, free_port
):
    proxy = node(cable.url)
    fill(proxy)
    redis("REPLICAOF", "127.0.0.1", free_port())
    wait_until_down(proxy)
    wait_until(lambda: b"blocked_clients:1" in redis("INFO", "clients"), "the log to be read again")
    successor = make_redis()
    cable.reroute(successor)
    wait_until_up(proxy)
    PURGES["url"](node(successor.url))
    wait_until(lambda: held(proxy)[0] == "2", "the purge to arrive")


def trim(redis):
    redis("XTRIM", LOG, "MAXLEN", 1)


def restart(redis):
    redis.kill()
    redis.start()


def evict(redis):
    redis("DEL", LOG)


@pytest.mark.parametrize("saved", [False, True], ids=["empty", "rolled-back"])
def test_a_node_that_missed_a_purge_which_redis_forgot_drops_all(redis, cable, node, saved):
    first, second = node(redis.url), node(cable.url)
    fill(first, second)
    if saved:
        redis("SAVE")
    cable.cut()
    PURGES["tag"](first)
    wait_for_tier(first, "purges_sent")
    restart(redis)
    cable.mend()
    wait_for_tier(second, "flushes")
    assert held(second)[0] == "2"
    assert node(redis.url).get("/news/page").text != "1"
    assert tier(first, "flushes") == 0


@pytest.mark.parametrize("loss", [trim, evict])
def test_a_node_that_cannot_catch_up_drops_all(redis, cable, node, loss):
    first, second = node(redis.url), node(cable.url)
    fill(first, second)
    cable.cut()
    PURGES["tag"](first)
    wait_for_tier(first, "purges_sent")
    purge(first, "/unrelated")
    wait_for_tier(first, "purges_sent", 2)
    loss(redis)
    cable.mend()
    wait_for_tier(second, "flushes")
    assert held(second)[0] == "2"
    assert tier(first, "flushes") == 0


def test_a_purge_made_while_redis_is_down_arrives_and_nothing_else_is_lost(redis, node):
    first, second = node(redis.url), node(redis.url)
    fill(first, second)
    purge(second, "/unrelated")
    wait_for_tier(first, "purges_received")  # so both have read the same
    wait_for_tier(second, "purges_sent")
    redis.kill()
    wait_until_down(first, second)
    PURGES["url"](first)
    wait_for_tier(first, "purges_waiting")
    redis.start()
    wait_for_tier(second, "purges_received")
    wait_until_up(first, second)
    assert held(second) == ("2", "1")
    assert tier(first, "flushes") == tier(second, "flushes") == 0


def test_too_many_waiting_purges_become_one_of_everything(redis, cable, node):
    first, second = node(cable.url), node(redis.url)
    fill(second)
    cable.cut()
    for number in range(300):
        purge(first, f"/{number}/{'x' * 7900}*")
    first.wait_for_log("too many purges")
    cable.mend()
    wait_for_tier(second, "purges_received")
    assert held(second) == ("2", "2")


def test_a_purge_gets_through_a_full_redis(redis, node):
    first, second = node(redis.url), node(redis.url)
    fill(first, second)
    redis("CONFIG", "SET", "maxmemory", 1)
    PURGES["tag"](first)
    wait_for_tier(second, "purges_received")
    assert held(second) == ("2", "1")


def test_a_record_that_cannot_be_read_counts_as_a_purge_of_everything(redis, node):
    proxy = node(redis.url)
    fill(proxy)
    ((last, _),) = redis("XREVRANGE", LOG, "+", "-", "COUNT", 1)
    position = int(last.split(b"-")[0])
    redis("XADD", LOG, f"{position + 1}-0", "previous", position, "record", "damaged")
    wait_for_tier(proxy, "flushes")
    assert held(proxy) == ("2", "2")


def test_a_restored_node_catches_up_on_what_was_purged_while_it_was_away(redis, node, tmp_path):
    first, second = node(redis.url), node(redis.url, "--state-dir", tmp_path / "state")
    fill(first, second)
    second.stop()
    PURGES["prefix"](first)
    wait_for_tier(first, "purges_sent")
    second.start()
    wait_until_up(second)
    other = second.get("/other")
    assert other.hit and not is_from_tier(other)
    assert held(second) == ("2", "1")


def test_a_node_that_stops_first_hands_over_its_purges(redis, node):
    first, second = node(redis.url), node(redis.url)
    fill(first, second)
    PURGES["url"](first)
    first.stop()
    wait_until(lambda: held(second) == ("2", "1"))
