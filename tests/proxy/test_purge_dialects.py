"""The purges that applications send, in the forms that they send them."""

import time

import pytest

from support import wait_until
from support.caching import FRESH, answer, crowd, purge, serve_in_turn, stored

SITE = {"Host": "www.example.com"}
OTHER_SITE = {"Host": "other.example.com:8080"}
REGEX = {**SITE, "X-Purge-Method": "regex"}
FOS = {"X-Host": ".*", "X-Url": ".*", "X-Content-Type": ".*"}

PAGES = {
    "/": {"X-Cache-Tags": "home,p-1"},
    "/blog/a": {"X-Cache-Tags": "p-10,post.x", "Content-Type": "text/html"},
    "/blog/caf%c3%a9?x=1": {},
    "/node/1": {"Cache-Tags": "config:system.site node:1"},
    "/node/10": {"Purge-Cache-Tags": "node:10 odd+tag"},
    "/shop/1": {"X-Magento-Tags": "store,cat_p_1"},
    "/shop/10": {"X-Magento-Tags": "cat_p_10,store"},
    "/style.css": {"xkey": "assets css", "Content-Type": "text/css"},
}
ALL = list(PAGES)
BLOG, NODES, SHOP = ALL[1:3], ALL[3:5], ALL[5:7]


def magento(*tags):
    return {"X-Magento-Tags-Pattern": "|".join(f"((^|,){tag}(,|$))" for tag in tags)}


# Each request, with what it takes from its own site, and whether it takes that from the other too.
DIALECTS = [
    # WordPress
    ("PURGE", "/.*", REGEX, ALL, False),
    ("PURGE", "/blog/.*", REGEX, BLOG, False),
    ("PURGE", "/.*\\.css$", REGEX, ["/style.css"], False),
    ("PURGE", "/.*f%C3%A9", REGEX, BLOG[1:], False),
    ("PURGE", "/blog/a", {**SITE, "X-Purge-Method": "default"}, ["/blog/a"], False),
    ("PURGE", "/", {"X-Purge-Method": "tags", "X-Cache-Tags-Pattern": "p-1|p-2"}, ["/"], True),
    ("PURGE", "/blog/a", {**SITE, "X-Datadog-Tags": "a=b", "X-Stage": "live"}, ["/blog/a"], False),
    # Magento
    ("PURGE", "/", magento("cat_p_1"), ["/shop/1"], True),
    ("PURGE", "/", magento(*(f"cat_p_{n}" for n in range(2, 2500))), ["/shop/10"], True),
    ("PURGE", "/", magento("cat_p_\\d+"), SHOP, True),
    ("PURGE", "/", {"X-Magento-Tags-Pattern": "cat_p"}, SHOP, True),
    ("PURGE", "/", {"X-Magento-Tags-Pattern": ".*"}, [p for p in ALL if PAGES[p]], True),
    # xkey
    ("PURGE", "/", {"xkey": "none css"}, ["/style.css"], True),
    ("PURGEKEYS", "/", {"xkey-purge": "css", "xkey-softpurge": "home"}, ["/", "/style.css"], True),
    ("PURGE", "/", {"Surrogate-Key": "store"}, SHOP, True),
    # Drupal
    ("BAN", "/tags", {"Cache-Tags": "node:1 node_list"}, ["/node/1"], True),
    ("BAN", "/", {"Purge-Cache-Tags": "config:system.site|node:10"}, NODES, True),
    ("BAN", "/", {"Cache-Tags": "node:1 odd+tag"}, NODES, True),
    ("BAN", "/", {"Cache-Tags": "(^|\\s)node:1(\\s|$)"}, ["/node/1"], True),
    ("BAN", "/.*", {"Host": "192.0.2.1"}, ALL, True),
    ("BAN", "/node/.*", {"Host": "varnish:8080"}, NODES, True),
    ("BAN", "/node/*", SITE, NODES, False),
    ("BAN", BLOG[1], SITE, BLOG[1:], False),
    ("BAN", BLOG[1], {}, BLOG[1:], True),
    ("URIBAN", "/node/1", SITE, ["/node/1"], False),
    # FOSHttpCache
    ("BAN", "/", FOS, ALL, True),
    ("BAN", "/", {**FOS, "X-Cache-Tags": "(^|,)(p\\-1|none)(,|$)"}, ["/"], True),
    ("BAN", "/", {**FOS, "X-Cache-Tags": "(post\\.x|none)(,.+)?$"}, ["/blog/a"], True),
    ("BAN", "/", {**FOS, "X-Cache-Tags": "(^|,)(home)(,|$)", "X-Host": "^WWW"}, ["/"], False),
    ("BAN", "/", {**FOS, "X-Url": "/10$"}, ["/node/10", "/shop/10"], True),
    ("BAN", "/", {**FOS, "X-Url": "^/shop", "X-Host": "^(a.test|www.example.com)$"}, SHOP, False),
    ("BAN", "/", {**FOS, "X-Content-Type": "css", "X-Host": "com$"}, ["/style.css"], True),
]


@pytest.fixture
def proxy(forecache):
    return forecache(prefetch=False)


def fill(proxy, paths, headers=None):
    with proxy.connect() as client:
        for path in paths:
            assert client.get(path, headers).status == 200


def gone(proxy, paths, headers=None):
    kept = stored(proxy, paths, headers)
    return [path for path in paths if path not in kept]


def test_each_dialect_takes_what_it_names_and_no_more(origin, proxy):
    origin.on("*")(lambda request: request.respond("", {**FRESH, **PAGES[request.target]}))
    for method, target, headers, taken, spans_hosts in DIALECTS:
        fill(proxy, ALL, SITE), fill(proxy, ALL, OTHER_SITE)
        count = purge(proxy, target, headers, method)
        case = method, target, str(headers)[:200]
        assert gone(proxy, ALL, SITE) == taken, case
        assert gone(proxy, ALL, OTHER_SITE) == (taken if spans_hosts else []), case
        assert count == len(taken) * (2 if spans_hosts else 1), case
    assert all(request.method == "GET" for request in origin.requests)


REFUSALS = [
    (501, "FULLBAN", "FULLBAN", "/", {}),
    (501, "X-Purge-Method", "PURGE", "/.*", {}),
    (501, "X-Purge-Method", "PURGE", "/", {"X-Purge-Method": "fuzzy"}),
    (501, "X-Shop-Tags", "BAN", "/", {**FOS, "X-Shop-Tags": "a"}),
    (501, "X-ShopTag", "PURGE", "/", {"X-ShopTag": "a"}),
    (501, "X-Pool", "PURGE", "/", {"X-Pool": "a"}),
    (501, "X-Url", "PURGE", "/", {"X-Url": "/"}),
    (501, "Cookie", "BAN", "/", {**FOS, "Cookie": "session"}),
    (501, "empty", "PURGEKEYS", "/", {}),
    (501, "empty", "PURGE", "/", {"xkey": ","}),
    (400, "X-Magento-Tags-Pattern", "PURGE", "/", {"xkey": "a", "X-Magento-Tags-Pattern": "*"}),
    (400, "X-Url", "BAN", "/", {**FOS, "X-Url": "/(a"}),
    (400, "offset 3", "PURGE", "/[a", {"X-Purge-Method": "regex"}),
]


def test_what_is_not_understood_is_refused_with_its_cause_and_purges_nothing(
    origin, forecache, tmp_path
):
    (page := tmp_path / "sorry.html").write_text("Sorry")
    proxy = forecache(prefetch=False, error_pages=f'"4xx: {page}", "5xx: {page}"')
    origin.serve("/", "", {**FRESH, "xkey": "a"})
    proxy.get("/")
    for status, cause, *request in REFUSALS:
        response = proxy.request(*request)
        assert response.status == status and cause in response.text, request
    assert proxy.request("PURGE", "/", body="{}").status == 501
    assert proxy.get("/").hit and len(origin.requests) == 1


@pytest.mark.parametrize(
    "headers", [{"xkey-softpurge": "a"}, {"X-Cache-Tags": "[ab]", "Soft-Purge": 1}]
)
def test_a_soft_purge_leaves_the_object_to_be_revalidated(origin, proxy, headers):
    fields = {**FRESH, "xkey": "a", "ETag": '"a"'}
    serve_in_turn(origin, "/", answer("hello", fields), answer("", FRESH, 304))
    proxy.get("/")
    assert purge(proxy, "/", headers) == 1
    assert proxy.get("/").cache_status["fwd-status"] == "304"
    assert purge(proxy, "/", {"xkey": "a"}) == 1


def test_thousands_of_tags_cost_little_and_outlast_a_restart(origin, forecache, tmp_path):
    proxy = forecache("--state-dir", tmp_path / "state", prefetch=False)
    tags = ",".join(f"cat_p_{number}" for number in range(20000))
    origin.serve("*", "", {**FRESH, "X-Magento-Tags": tags})
    proxy.get("/")
    assert proxy.admin("/api/stats").json()["memory"]["objects"] < 2 * len(tags)
    assert purge(proxy, "/", {"xkey-softpurge": "cat_p_0"}) == 1
    proxy.stop(), proxy.start()
    assert purge(proxy, "/", magento("cat_p_20000")) == 0
    for number in 0, 777, 19999:
        assert purge(proxy, "/", magento(f"cat_p_{number}")) == 1
        proxy.get("/")


@pytest.mark.parametrize("tag", ["cat_p_1", "cat_p_\\d"])
def test_tags_that_a_rule_hides_from_clients_still_purge(origin, forecache, tag):
    proxy = forecache(prefetch=False, remove_response_headers="X-Magento-Tags")
    origin.serve("/", "", {**FRESH, "X-Magento-Tags": "cat_p_1"})
    assert "X-Magento-Tags" not in proxy.get("/").headers
    assert purge(proxy, "/", magento(tag + "0")) == 0
    assert purge(proxy, "/", magento(tag)) == 1


def test_a_ban_leaves_other_fetches_under_way_alone(origin, proxy):
    gate = origin.gate()
    origin.serve("/page", "", FRESH, gate=gate)
    (client,) = crowd(proxy, "/page", 1)
    gate.wait_for_arrivals()
    purge(proxy, "/", {"X-Url": "other"}, "BAN")
    gate.open()
    client.read_response()
    assert proxy.get("/page").hit


BACKTRACKING = {"X-Url": "^/(a|a)+$"}


def fill_to_backtrack(origin, proxy):
    paths = [f"/{'a' * 50}-{number}" for number in range(20)]
    origin.serve("*", "", FRESH)
    fill(proxy, paths)
    return paths


def test_a_pattern_that_backtracks_purges_and_holds_up_no_client(origin, forecache, tmp_path):
    log = tmp_path / "access.log"
    proxy = forecache(prefetch=False, workers=1, access_log=log)
    paths = fill_to_backtrack(origin, proxy)
    banner, other = proxy.connect(), proxy.connect()
    banner.get("/"), other.get("/")
    with proxy.paused():
        banner.send_request("BAN", "/", BACKTRACKING)
        other.send_request("GET", "/", {"User-Agent": "other"})
    assert other.read_response().hit
    wait_until(lambda: '"BAN' in log.read_text())
    assert '"other"' in log.read_text().partition('"BAN')[0]
    assert banner.read_response().json()["purged"] == len(paths)
    assert stored(proxy, paths) == []


def test_a_purge_is_finished_when_its_client_has_left_and_before_a_stop(
    origin, forecache, tmp_path
):
    proxy = forecache("--state-dir", tmp_path / "state", prefetch=False)
    paths = fill_to_backtrack(origin, proxy)
    with proxy.connect() as client:
        client.send_request("BAN", "/", BACKTRACKING)
    wait_until(lambda: proxy.metrics()["forecache_purges_total"])
    proxy.stop(), proxy.start()
    assert stored(proxy, paths) == []


def test_admin_purges_are_finished_when_their_clients_have_left(origin, forecache, tmp_path):
    proxy = forecache("--state-dir", tmp_path / "state", prefetch=False)
    origin.serve("*", "", FRESH)
    fill(proxy, paths := [f"/{number}/" for number in range(20)])
    for path in paths:
        order = '{"prefix": "http://localhost%s"}' % path
        with proxy.connect(proxy.admin_port) as client:
            client.send_request("POST", "/api/purge", body=order)
    wait_until(lambda: proxy.metrics()["forecache_purges_total"] == len(paths))
    proxy.stop(), proxy.start()
    assert stored(proxy, paths) == []


def test_a_ban_for_a_list_of_hosts_covers_them_on_any_port(origin, proxy):
    origin.serve("*", "", FRESH)
    fill(proxy, ["/a", "/b"], OTHER_SITE)
    purge(proxy, "/", {"X-Host": "^(other.example.com)$", "X-Url": "^/a"}, "BAN")
    assert gone(proxy, ["/a", "/b"], OTHER_SITE) == ["/a"]


def test_a_pattern_that_takes_too_long_purges_what_it_has_not_judged(origin, proxy):
    """Each match fails in the end, after about a million steps."""
    paths = [f"/{('a' * 300 + '-') * 20}/z{number}" for number in range(300)]
    origin.serve("*", "", FRESH)
    fill(proxy, paths)
    with proxy.connect() as client:
        client.send_request("BAN", "/", {"X-Url": "(*NO_JIT)(?:a|b)+z"})
        wait_until(lambda: proxy.metrics()["forecache_purges_total"])
        with proxy.paused():
            time.sleep(5)  # which counts as matching time, and costs no CPU
        assert client.read_response().json()["purged"] > 0
    proxy.wait_for_log("the rest was purged unjudged")


QUERIES = ["/page", "/page?a=1", "/page?b=2&a=1", "/page?b=3", "/pages"]


@pytest.mark.parametrize(
    "rules, prefix, taken",
    [
        ({}, "/page?", QUERIES[1:4]),
        ({"keep_query": "a,b"}, "/page?", QUERIES[:4]),
        ({"keep_query": "a,b"}, "/page?b=2", QUERIES[2:3]),
        ({"ignore_query": "utm_*"}, "/page?utm_source=x&b", QUERIES[:4]),
        ({"sort_query": True}, "/page?b=2", QUERIES[:4]),
    ],
)
def test_query_rules_can_only_widen_a_prefix(origin, forecache, rules, prefix, taken):
    proxy = forecache(prefetch=False, **rules)
    origin.serve("*", "", FRESH)
    order = '{"prefix": "http://localhost%s"}' % prefix
    for way in (
        lambda: purge(proxy, prefix + "*"),
        lambda: purge(proxy, prefix.replace("?", "\\?") + ".*", {"X-Purge-Method": "regex"}),
        lambda: proxy.admin("/api/purge", "POST", body=order),
    ):
        fill(proxy, QUERIES)
        way()
        assert gone(proxy, QUERIES) == taken
