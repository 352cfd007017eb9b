"""The limit on the requests that one client may cause to the origin."""

import pytest
from support import in_background, wait_until
from support.clients import FRESH, UNCACHEABLE, proxy_line
from support.http2 import Http2

# No token is earned while a test runs.
SLOW = {"origin_rate_per_client": 0.001, "prefetch_cost": 1}


@pytest.fixture(autouse=True)
def pages(origin):
    origin.serve("/page", "hello", FRESH)
    origin.serve("/private", "mine", UNCACHEABLE)


def test_past_its_burst_a_client_gets_hits_and_nothing_else(origin, forecache):
    proxy = forecache(origin_burst_per_client=3, workers=4, **SLOW)
    assert [proxy.get("/page").status for _ in range(10)] == [200] * 10
    assert [proxy.get("/private").status for _ in range(3)] == [200, 200, 429]

    client = proxy.connect()
    for refused in [
        client.get("/absent"),
        client.request("HEAD", "/absent"),
        client.get("/page", {"Cache-Control": "no-cache"}),
        proxy.request("POST", "/page", body=bytes(100_000)),
    ]:
        assert refused.status == 429 and 900 < int(refused.headers["Retry-After"]) <= 1000
        assert refused.cache_status["detail"] == "rate-limit"
    assert int(Http2(proxy.connect()).get("/absent").headers["retry-after"]) > 900
    assert client.get("/page").hit and len(origin.requests) == 3
    assert proxy.metrics()["forecache_requests_limited_total"] == 6
    assert proxy.connect(source="127.0.0.2").get("/absent").status == 404


def test_tokens_come_back_at_the_rate(forecache):
    client = forecache(origin_rate_per_client=5, origin_burst_per_client=1).connect()
    wait_until(lambda: client.get("/private").headers.get("Retry-After") == "1")
    wait_until(lambda: client.get("/private").status == 200)


def test_a_limited_client_shares_anothers_fetch(origin, forecache):
    origin.serve("/slow", "slow", FRESH, gate=(gate := origin.gate()))
    proxy = forecache(origin_burst_per_client=1, **SLOW)
    limited = Http2(proxy.connect())
    assert [limited.get("/private").status for _ in range(2)] == [200, 429]
    other = in_background(proxy.connect(source="127.0.0.2").get, "/slow")
    gate.wait_for_arrivals()
    stream = limited.start("/slow")
    limited.synchronise()
    limited.synchronise()
    gate.open()
    assert limited.finish(stream).body == other.result().body == b"slow"


def test_the_tier_answers_a_limited_client_and_its_refusal_is_its_own(origin, redis, node):
    node(redis.url).get("/page")
    proxy = node(redis.url, origin_burst_per_client=1, workers=1, **SLOW)
    limited, other = Http2(proxy.connect()), Http2(proxy.connect(source="127.0.0.2"))
    assert [limited.get("/private").status for _ in range(2)] == [200, 429]
    wait_until(lambda: limited.get("/page").body == b"hello")
    assert origin.count("/page") == 1

    redis.freeze()  # so that the other joins the fetch before it is refused
    streams = []
    for session in limited, other:
        streams.append(session.start("/absent"))
        session.synchronise()
        session.synchronise()
    redis.thaw()
    assert (limited.finish(streams[0]).status, other.finish(streams[1]).status) == (429, 404)


def test_a_client_is_limited_although_the_cache_ignores_its_address(forecache):
    settings = {"trusted_proxies": "127.0.0.1", "ignore_vary": "X-Forwarded-For"}
    proxy = forecache(origin_burst_per_client=1, **settings, **SLOW)
    client = {"X-Forwarded-For": "203.0.113.1"}
    assert [proxy.get(path, client).status for path in ("/page", "/private")] == [200, 429]


def test_who_counts_as_one_client(forecache):
    proxy = forecache(
        origin_burst_per_client=1,
        proxy_protocol_from="127.0.0.1",
        trusted_proxies="192.0.2.0/24",
        unlimited_clients="198.51.100.7",
        **SLOW,
    )
    for address, fields, status in [
        ("203.0.113.1", {}, 200),
        ("203.0.113.1", {"X-Forwarded-For": "203.0.113.2"}, 429),
        ("192.0.2.1", {"X-Forwarded-For": "203.0.113.1"}, 429),
        ("192.0.2.1", {"X-Forwarded-For": "203.0.113.2, 203.0.113.1, 192.0.2.2"}, 429),
        ("192.0.2.1", {"X-Forwarded-For": "198.51.100.7, 203.0.113.1:5555"}, 429),
        ("192.0.2.1", {"X-Forwarded-For": "203.0.113.1, 203.0.113.2"}, 200),
        ("2001:db8:0:1::1", {}, 200),
        ("192.0.2.1", {"Forwarded": 'for="[2001:db8:0:1::2]:5555"'}, 429),
        ("2001:db8:0:2::1", {}, 200),
        ("192.0.2.1", {"X-Forwarded-For": "nonsense"}, 200),
        ("192.0.2.1", {"X-Forwarded-For": "other nonsense"}, 429),
        *[("192.0.2.1", {}, 200), ("192.0.2.1", {"X-Forwarded-For": "198.51.100.7"}, 200)] * 2,
    ]:
        client = proxy.connect(preamble=proxy_line(address))
        assert client.get("/private", fields).status == status, (address, fields)
