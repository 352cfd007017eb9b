"""Version 1 of what a fleet keeps in Redis, byte for byte as docs/fleet.md gives it. Nodes of
different releases share one Redis during an upgrade, so these forms never change."""

import hashlib
import struct

import pytest

from support import wait_until
from support.caching import FRESH, date, purge, serve_numbered
from support.packets import numbers, packet, reals, texts
from support.redis import is_from_tier, share, tier, wait_for_tier

KEY = b"http://localhost/page"
ENTRY = "forecache:v1:" + hashlib.blake2b(KEY, digest_size=16).hexdigest()
LOG = "forecache:purges"
HISTORY = "forecache:history"
LEFT = b"x-side:left\n"
MICROSECONDS = 10**6


def detailed(prefix, soft=0, tags=b"", patterns=(b"",) * 4, version=1):
    """The two items of a purge that earlier releases take for one of the whole prefix."""
    details = b"!" + numbers(version) + texts(tags, *patterns)
    return numbers(0, 0, soft) + texts(details) + numbers(0, 1, soft) + texts(prefix)


# A request that makes each kind of purge, and its item in a record.
PURGES = {
    "url": (("/page",), numbers(0, 0, 0) + texts(KEY)),
    "prefix": (("/pa*",), numbers(0, 1, 0) + texts(b"http://localhost/pa")),
    "tag": (("/", {"Surrogate-Key": "news"}), numbers(0, 2, 0) + texts(b"news")),
    "soft": (("/page", {"Soft-Purge": 1}), numbers(0, 0, 1) + texts(KEY)),
    "xkey": (("/", {"xkey": "sport news"}), detailed(b"", tags=b"sport\nnews")),
    "ban": (
        ("/", {"X-Host": "cal", "X-Url": "age", "X-Cache-Tags": "n.+"}, "BAN"),
        detailed(b"", patterns=(b"cal", b"age", b"", b"n.+")),
    ),
}


def redis_time(redis):
    seconds, microseconds = map(int, redis("TIME"))
    return seconds + microseconds / MICROSECONDS


def last_record(redis):
    """Its position, and its fields."""
    ((name, fields),) = redis("XREVRANGE", LOG, "+", "-", "COUNT", 1)
    return int(name.removesuffix(b"-0")), fields


def append_record(redis, items):
    previous, _ = last_record(redis)
    record = packet(numbers(7, 1), items)
    redis("XADD", LOG, f"{previous + 1}-0", "previous", previous, "record", record)


def put_entry(redis, born, lifetime, fields=b""):
    now = int(redis_time(redis))
    entry = packet(
        numbers(last_record(redis)[0], 8),
        reals(born, born, lifetime, 0, 0, 0.05),
        texts(KEY, LEFT, b"", b"HTTP/1.1 200 OK\r\nVary: X-Side\r\n" + fields, b"kept"),
    )
    terms = " ".join(str(seconds * MICROSECONDS) for seconds in (now, now + 3600, 300))
    fields = b"entry:" + LEFT, entry, b"terms:" + LEFT, terms, "changed", now * MICROSECONDS
    redis("HSET", ENTRY, *fields)


def test_an_entry_is_read(redis, node):
    proxy = node(redis.url)
    put_entry(redis, born=redis_time(redis) - 100, lifetime=3600)
    response = proxy.get("/page", {"X-Side": "left"})
    assert is_from_tier(response) and response.text == "kept"
    assert 100 <= int(response.headers["Age"]) < 200
    assert not proxy.get("/page", {"X-Side": "right"}).hit


def test_an_entry_from_a_clock_that_was_ahead_ages_all_the_same(redis, node):
    proxy = node(redis.url)
    put_entry(redis, born=redis_time(redis) + 3600, lifetime=3600)
    assert proxy.get("/page", {"X-Side": "left"}).text == "kept"
    wait_until(lambda: int(proxy.get("/page", {"X-Side": "left"}).headers["Age"]) > 0, timeout=10)


def test_an_age_too_large_to_tell_is_cut(redis, node):
    proxy = node(redis.url)
    put_entry(redis, born=-1e30, lifetime=1e38)
    assert 2**31 <= int(proxy.get("/page", {"X-Side": "left"}).headers["Age"]) < 2**63


@pytest.mark.parametrize(
    "rules, flags, spans",
    [
        ("max-age=3600, must-revalidate", 1 + 4 + 8, (3600, 0, 0)),
        ("max-age=3600, stale-while-revalidate=2, stale-if-error=4", 8, (3600, 2, 4)),
        ("public", 2 + 4 + 8, (24 * 3600, 0, 0)),
    ],
)
def test_an_entry_is_written(origin, redis, node, rules, flags, spans):
    headers = {"Cache-Control": rules, "Age": 100, "Vary": "X-Side", "Surrogate-Key": "news sport"}
    headers["Last-Modified"] = date(-1000 * 24 * 3600)
    origin.serve("/page", "body", headers)
    share(node(redis.url), "/page", {"X-Side": "left"})

    entry = redis("HGET", ENTRY, b"entry:" + LEFT)
    start = numbers(last_record(redis)[0], flags)
    born, received, *_, fetch = struct.unpack_from("<6d", entry, 1 + len(start))
    head = entry[entry.index(b"HTTP/1.1 200 OK\r\n") : entry.rindex(b"\x04body")]
    assert entry == packet(
        start,
        reals(born, received, *spans, fetch),
        texts(KEY, LEFT, b"news\nsport\n", head, b"body"),
    )
    assert b"\r\nVary: X-Side\r\n" in head
    assert 100 <= received - born < 160 and 0 <= redis_time(redis) - received < 60 and fetch < 60
    began, expiry, idle = map(int, redis("HGET", ENTRY, b"terms:" + LEFT).split())
    assert expiry / MICROSECONDS == pytest.approx(born + spans[0], abs=0.001)
    assert born < began / MICROSECONDS <= redis_time(redis) and idle >= 300 * MICROSECONDS


@pytest.mark.parametrize("kind", PURGES)
def test_a_purge_is_read(origin, redis, node, kind):
    proxy = node(redis.url)
    serve_numbered(origin, "/page", {**FRESH, "Surrogate-Key": "news", "ETag": '"a"'})
    share(proxy, "/page")
    append_record(redis, PURGES[kind][1])
    wait_for_tier(proxy, "purges_received")
    response = proxy.get("/page")
    assert response.text == "2" and tier(proxy, "flushes") == 0
    assert response.cache_status["fwd"] == ("stale" if kind == "soft" else "uri-miss")


def test_a_position_that_the_log_has_lost_is_read(redis, node):
    proxy = node(redis.url)
    append_record(redis, numbers(last_record(redis)[0] + 1000))
    wait_for_tier(proxy, "flushes")
    assert tier(proxy, "damaged") == 0


def test_purges_are_written(redis, node):
    proxy = node(redis.url)
    first, fields = last_record(redis)
    previous, greeting = first, fields[3]
    name, serial = greeting[1:-5], greeting[-5]
    assert greeting == packet(name, numbers(serial))
    for count, (request, item) in enumerate(PURGES.values(), 1):
        purge(proxy, *request)
        wait_for_tier(proxy, "purges_sent", count)
        position, fields = last_record(redis)
        record = packet(name, numbers(serial + count), item)
        extent = b"%d %d" % (first, 512 * (count + 1))
        assert fields == [b"previous", b"%d" % previous, b"record", record, b"extent", extent]
        previous = position


def test_a_long_url_is_written_as_a_digest_and_a_prefix_for_earlier_releases(redis, node):
    proxy = node(redis.url)
    purge(proxy, "/%c3" + "x" * 2000)
    wait_for_tier(proxy, "purges_sent")
    digest = hashlib.blake2b(b"://localhost/%C3" + b"x" * 2000, digest_size=16).hexdigest()
    items = numbers(0, 0, 0) + texts(b":" + digest.encode())
    items += numbers(0, 1, 0) + texts((b"http://localhost/%c3" + b"x" * 2000)[:512])
    assert last_record(redis)[1][3][:-4].endswith(items)


def test_a_long_url_that_is_written_in_full_is_read(origin, redis, node):
    proxy = node(redis.url)
    serve_numbered(origin, "*")
    share(proxy, "/page" + "x" * 2000)
    append_record(redis, numbers(0, 0, 0) + texts(KEY + b"x" * 2000))
    wait_for_tier(proxy, "purges_received")
    assert proxy.get("/page" + "x" * 2000).text == "2"


@pytest.mark.parametrize("name", [b"xkey", b"X-Magento-Tags"])
@pytest.mark.parametrize("tag, kept", [("b", False), ("c", True)])
def test_tags_that_an_entry_does_not_list_are_read_from_its_head(redis, node, name, tag, kept):
    proxy = node(redis.url)
    put_entry(redis, redis_time(redis), 3600, name + b": a,b\r\n")
    purge(proxy, "/", {"xkey": tag})
    assert (proxy.get("/page", {"X-Side": "left"}).text == "kept") == kept


def test_any_tag_has_a_stand_in_once_the_tags_of_varnish_are_in_use(origin, redis, node):
    proxy = node(redis.url)
    origin.serve("/page", "", {**FRESH, "xkey": "news"})
    proxy.get("/page")
    assert purge(proxy, "/", {"Surrogate-Key": "news"}) == 1
    wait_for_tier(proxy, "purges_sent")
    assert last_record(redis)[1][3][:-4].endswith(detailed(b"", tags=b"news"))


def test_details_of_a_later_version_leave_their_stand_in(origin, redis, node):
    proxy = node(redis.url)
    serve_numbered(origin, "*")
    share(proxy, "/page"), share(proxy, "/other")
    append_record(redis, detailed(KEY, tags=b"none", version=2))
    wait_for_tier(proxy, "purges_received")
    assert (proxy.get("/page").text, proxy.get("/other").text) == ("3", "2")


def test_a_purge_of_an_unknown_kind_counts_as_one_of_everything(origin, redis, node):
    proxy = node(redis.url)
    serve_numbered(origin, "/page")
    share(proxy, "/page")
    append_record(redis, numbers(0, 99, 0) + texts(b"later"))
    wait_for_tier(proxy, "flushes")
    assert node(redis.url).get("/page").text == "2"
    assert proxy.get("/page").text != "1"


@pytest.mark.parametrize("days, size, kept", [(8, 0, 1), (6, 0, 10), (0, 2**20, 7)])
def test_records_of_earlier_releases_are_trimmed_by_age_and_size(redis, node, days, size, kept):
    start = int((redis_time(redis) - days * 24 * 3600 - 1) * MICROSECONDS)
    record = packet(numbers(7, 1), numbers(0, 2, 0), texts(b"x" * size))
    for position in range(start, start + 10):
        redis("XADD", LOG, f"{position}-0", "previous", position - 1, "record", record)
    node(redis.url)
    assert redis("XLEN", LOG) == kept + 1


def test_history_is_read(redis, node):
    proxy = node(redis.url)
    batch = packet(reals(1000), reals(998), texts(KEY, LEFT), reals(999), texts(KEY, b""))
    wait_until(
        lambda: redis("XADD", HISTORY, "*", 7, batch) and tier(proxy, "history_received") >= 2
    )
    wait_until(lambda: proxy.metrics()["forecache_remembered_objects"] == 2)
    assert tier(proxy, "damaged") == 0


def test_history_is_written(origin, redis, node):
    proxy = node(redis.url)
    origin.serve("/page", "", {**FRESH, "Vary": "X-Side"})

    def batches():
        proxy.get("/page", {"X-Side": "left"})
        return [batch for _, (_, batch) in redis("XRANGE", HISTORY, "-", "+")]

    request = texts(KEY, LEFT)
    size = len(packet(reals(0, 0), request))
    batch = wait_until(lambda: next((found for found in batches() if len(found) == size), None))
    sent, asked = struct.unpack_from("<2d", batch, 1)
    assert batch == packet(reals(sent, asked), request)
    assert abs(sent - asked) < 60
