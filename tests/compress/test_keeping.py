"""Compressed copies through an object's life: revalidation, purges, restarts and the fleet."""

import random
from concurrent.futures import ThreadPoolExecutor

import pytest

from support import Client, wait_until
from support.caching import purge
from support.codings import (
    BROWSER,
    ENCODERS,
    HTML,
    accepting,
    coding,
    count,
    decoded,
    serve_coded,
    text,
)
from support.redis import is_from_tier, share

PAGE = text()
TAGGED = {**HTML, "ETag": '"v1"'}
GZIP = accepting("gzip")


def test_a_revalidation_keeps_the_compressed_body_under_a_new_head(origin, forecache):
    proxy = forecache(prefetch=False)
    serve_coded(origin, "/", PAGE, "identity", {**TAGGED, "X-Edition": "1"})
    first = proxy.get("/", GZIP)
    serve_coded(origin, "/", PAGE, "identity", {**TAGGED, "X-Edition": "2"})
    purge(proxy, "/", {"Soft-Purge": "1"})
    for _ in range(2):
        again = proxy.get("/", GZIP)
        assert (again.body, again.headers["ETag"]) == (first.body, first.headers["ETag"])
        assert again.headers["X-Edition"] == "2"
    assert origin.requests[-1].headers["If-None-Match"] == '"v1"'
    assert (origin.count("/"), count(proxy, "compressions")) == (2, 1)

    origin.serve("/", other := text(seed=1), HTML)
    purge(proxy, "/")
    assert decoded(proxy.get("/", GZIP)) == other


def test_a_stale_object_is_served_in_every_coding(origin, forecache):
    proxy = forecache(prefetch=False)
    serve_coded(origin, "*", PAGE, "gzip", {**TAGGED, "Age": 3700})
    proxy.get("/", GZIP)
    origin.stop()
    for name in "br", "identity", "zstd", "gzip":
        response = proxy.get("/", accepting(name))
        assert (coding(response), decoded(response)) == (name, PAGE)
        assert response.cache_status["detail"] == "origin-unreachable"


def test_a_prefetch_may_come_back_in_another_coding(origin, forecache, build_module):
    proxy = forecache("--policy", build_module("eager"))
    serve_coded(origin, "/", PAGE, "identity")
    proxy.get("/", BROWSER)
    serve_coded(origin, "/", other := text(seed=1), "by request")
    wait_until(lambda: proxy.get("/").body == other, "the pre-fetched page")
    assert all(request.is_prefetch for request in origin.requests[1:])
    assert count(proxy, "prefetches_mismatched") == 0


@pytest.mark.parametrize("habit, policy", [("identity", "hazard"), ("gzip", "lru")])
def test_a_popular_body_is_compressed_harder(origin, forecache, habit, policy):
    proxy = forecache("--policy", policy, prefetch=False)
    serve_coded(origin, "/", PAGE, habit, TAGGED)
    client = proxy.connect()
    first = client.get("/", BROWSER)
    for _ in range(10):
        assert client.get("/", BROWSER).body == first.body
    assert count(proxy, "compressions_hard") == 0

    wait_until(lambda: {coding(client.get("/", BROWSER)) for _ in range(20)} == {"br"})
    best = client.get("/", BROWSER)
    assert decoded(best) == PAGE and len(best.body) < 0.95 * len(first.body)
    assert client.get("/", {**BROWSER, "If-None-Match": first.headers["ETag"]}).status == 304
    rest = client.get("/", {**BROWSER, "If-Range": first.headers["ETag"], "Range": "bytes=9-"})
    assert (rest.status, rest.body) == (206, first.body[9:])
    assert (origin.count("/"), count(proxy, "compressions_hard")) == (1, 1)


def test_compressed_copies_count_in_the_budget(origin, forecache):
    def used(use):
        return proxy.metrics()[f'forecache_memory_bytes{{use="{use}"}}']

    proxy = forecache("--memory", "4m", prefetch=False)
    origin.serve("*", PAGE, HTML)
    proxy.get("/0")
    before = used("objects")
    packed = proxy.get("/0", GZIP)
    assert used("objects") >= before + len(packed.body)

    with proxy.connect() as client:
        for number in range(150):
            assert coding(client.get(f"/{number}", GZIP)) == "gzip"
    assert used("objects") < 4 << 20
    assert proxy.request("PURGE", "/*").json()["purged"] < 100
    wait_until(lambda: used("objects") == 0, "the copies to leave with their objects")


def test_a_restart_or_turning_it_off_gives_nobody_a_wrong_coding(origin, forecache, tmp_path):
    conf = f'origin = "{origin.url}"\nprefetch = false\n'
    proxy = forecache("--state-dir", tmp_path / "state", conf=conf + "compress = {}")
    serve_coded(origin, "*", PAGE, "by request")
    proxy.get("/earlier", BROWSER)
    proxy.reload(conf)
    proxy.get("/", BROWSER)
    proxy.stop()
    proxy.start()
    assert proxy.get("/earlier", BROWSER).hit
    assert proxy.get("/").body == PAGE and len(origin.requests) == 2

    proxy.reload(conf + "compress = {}")
    assert proxy.get("/", BROWSER).hit
    assert [proxy.get("/").body for _ in range(2)] == [PAGE] * 2
    assert origin.count("/") == 2


def test_a_fleet_shares_one_fetch_between_codings(origin, redis, node):
    first, second, plain = node(redis.url), node(redis.url), node(redis.url, compress="{}")
    serve_coded(origin, "/", PAGE, "by request")
    share(first, "/", BROWSER)
    (key,) = redis.entries()
    # No request matches this variant in a release that does not know it.
    assert "(any coding):" in str(redis("HKEYS", key))

    response = second.get("/", accepting("zstd"))
    assert is_from_tier(response) and (coding(response), decoded(response)) == ("zstd", PAGE)
    assert origin.count("/") == 1
    assert plain.get("/").body == PAGE


def test_purges_evictions_and_clients_that_leave_never_garble_a_body(origin, forecache):
    pages = [text(length, length) for length in (700, 5000, 40_000, 300_000)]

    @origin.on("*")
    def _(request):
        number = int(request.path[1:])
        name = list(ENCODERS)[number // 4 % 4]
        body = ENCODERS[name](pages[number % 4])
        request.start_chunks({**TAGGED, **({"Content-Encoding": name} if number % 16 > 3 else {})})
        for start in range(0, len(body), 20_000):
            request.send_chunk(body[start:][:20_000])
        request.end_chunks()

    def visit(seed):
        dice = random.Random(seed)
        for _ in range(60):
            number, name = dice.randrange(48), dice.choice(list(ENCODERS))
            if dice.random() < 0.15:
                purge(proxy, f"/{number}", dice.choice([{}, {"Soft-Purge": "1"}]))
            with Client(proxy.port) as client:
                client.send_request("GET", f"/{number}", accepting(name))
                if dice.random() < 0.8:
                    response = client.read_response()
                    assert coding(response) in (name, "identity")
                    assert (response.status, decoded(response)) == (200, pages[number % 4])

    proxy = forecache("--memory", "8m", prefetch=False)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(visit, range(4)))
