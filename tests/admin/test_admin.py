"""The admin port: metrics, the JSON API, the commands on top of it, and who may use them."""

import json
import os
import subprocess
import urllib.parse

import pytest

from support import wait_until
from support.caching import FRESH

TOKEN = "correct-horse-battery"


def explain(proxy, url):
    return proxy.admin("/api/explain?url=" + urllib.parse.quote(url, safe="")).json()


def purge(proxy, **order):
    return proxy.admin("/api/purge", "POST", body=json.dumps(order))


@pytest.fixture
def command(run_forecache):
    def run(proxy, *arguments, **options):
        return run_forecache(*arguments, "--admin", f"127.0.0.1:{proxy.admin_port}", **options)

    return run


def test_the_counters_add_up_to_what_clients_and_the_origin_saw(origin, forecache):
    origin.serve("/fresh", "x" * 100, FRESH)
    origin.serve("/private", "y" * 10, {"Cache-Control": "private"})
    origin.on("/broken")(lambda request: request.wire.send("nonsense\r\n\r\n"))

    @origin.on("/checked")
    def _(request):
        status = 304 if "If-None-Match" in request.headers else 200
        request.respond("z", {"Cache-Control": "no-cache", "ETag": '"1"'}, status)

    proxy = forecache(prefetch_cost=1)
    paths = ["/fresh"] * 5 + ["/private"] * 3 + ["/checked"] * 4 + ["/broken"]
    received = sum(len(proxy.get(path).body) for path in paths)

    def total(name):
        return sum(value for key, value in proxy.metrics().items() if key.startswith(name))

    wait_until(lambda: total("forecache_sent_bytes_total") == received)
    wait_until(lambda: total("forecache_shadow_requests_total") == 9)
    metrics = proxy.metrics()
    expected = {"hit": 4, "miss": 2, "pass": 3, "revalidated": 3, "local": 1}
    for outcome, count in expected.items():
        assert metrics[f'forecache_requests_total{{outcome="{outcome}"}}'] == count
    assert total("forecache_requests_total") == len(paths)
    assert total("forecache_origin_requests_total") == len(origin.requests)
    assert total("forecache_origin_errors_total") == 1
    assert total("forecache_origin_latency_seconds_count") == len(origin.requests) - 1
    assert metrics["forecache_shadow_misses_total"] == 5
    assert metrics["forecache_objects"] == 2

    stats = proxy.admin("/api/stats").json()
    assert {name: count for name, count in stats["requests"].items() if count} == expected
    assert stats["origin"] == {"requests": len(origin.requests), "errors": 1}


def test_the_shadow_estimates_what_lru_really_does(origin, forecache):
    origin.serve("*", "x" * 20000, FRESH)
    proxy = forecache("--memory", "1m", "--policy", "lru", "--workers", 1)
    client = proxy.connect()
    count = 600
    misses = sum(not client.get(f"/{n * n % 103}").hit for n in range(count))
    assert 52 < misses < count

    wait_until(lambda: proxy.metrics()["forecache_shadow_requests_total"] == count)
    assert proxy.metrics()["forecache_shadow_misses_total"] == pytest.approx(misses, abs=count / 10)


@pytest.mark.release_only
def test_promtool_finds_nothing_wrong(origin, forecache, free_port):
    conf = f"""origin = "{origin.url}"\nroute "second" {{ path = "/b" }}"""
    proxy = forecache("--redis", f"redis://127.0.0.1:{free_port()}", conf=conf)
    proxy.get("/")
    text = proxy.admin("/metrics").body
    checked = subprocess.run(["promtool", "check", "metrics"], input=text, capture_output=True)
    assert (checked.returncode, checked.stdout + checked.stderr) == (0, b"")


def test_explain_tells_what_is_stored_and_what_the_policy_expects(origin, forecache, command):
    origin.serve("/page", "hello", {**FRESH, "Vary": "Accept-Language, Cookie"})
    proxy = forecache()
    for _ in range(3):
        proxy.get("/page", {"Host": "a.test", "Accept-Language": "fr", "Cookie": "id=secret"})

    url = "http://A.test:80/page"
    wait_until(lambda: explain(proxy, url)["variants"][0]["requests"] == 3)
    answer = explain(proxy, url)
    assert (answer["url"], answer["cached"]) == ("http://a.test/page", True)
    (variant,) = answer["variants"]
    assert variant["selected_by"] == {"accept-language": "fr", "cookie": "(hidden)"}
    assert (variant["state"], variant["bytes"]) == ("fresh", 5)
    assert variant["hazard"] > 0 and variant["index"] >= answer["threshold"]

    printed = command(proxy, "explain", url).stdout
    assert all(word in printed for word in ["Cached and fresh", "hazard", "threshold", "pre-fetch"])


@pytest.mark.parametrize(
    "fields, reason",
    [
        ({"Cache-Control": "no-store"}, "no-store"),
        ({**FRESH, "Set-Cookie": "a=1"}, "set-cookie"),
        ({}, "no-lifetime"),
    ],
)
def test_explain_tells_why_not(origin, forecache, fields, reason):
    origin.serve("/page", "hello", fields)
    proxy = forecache()
    proxy.get("/page", {"Host": f"localhost:{proxy.port}"})
    answer = explain(proxy, "/page")
    assert (answer["cached"], answer["reason"]) == (False, reason)
    assert "no recent request" in explain(proxy, "/other")["summary"]


def test_the_purge_command_takes_a_url_a_prefix_or_a_tag(origin, forecache, command):
    origin.on("*")(lambda r: r.respond("x", {**FRESH, "Surrogate-Key": r.path[-1]}))
    proxy = forecache(prefetch_cost=1)
    paths = ["/a/1", "/a/2", "/b/1", "/b/2"]

    def purged_by(*arguments):
        for path in paths:
            proxy.get(path)
        printed = command(proxy, "purge", *arguments).stdout
        gone = [path for path in paths if not proxy.get(path).hit]
        assert f"Purged {len(gone)} object" in printed
        return gone

    assert purged_by("http://localhost/a/2") == ["/a/2"]
    assert purged_by("--prefix", "https://localhost/b") == ["/b/1", "/b/2"]
    assert purged_by("--tag", "--soft", "1") == ["/a/1", "/b/1"]


def test_a_url_that_is_not_ascii_names_its_encoded_form_too(origin, forecache, command):
    origin.serve("*", "hello", FRESH)
    proxy = forecache()
    for subject in "/café", "http://localhost:%d/café" % proxy.port:
        proxy.get("/caf%C3%A9", {"Host": f"localhost:{proxy.port}"})
        assert explain(proxy, subject)["cached"]
        proxy.get("/café".encode().decode("latin-1"), {"Host": f"localhost:{proxy.port}"})
        assert "Purged 2 objects" in command(proxy, "purge", subject).stdout


def test_a_purge_that_finds_nothing_says_what_it_took_literally(forecache, command):
    proxy = forecache()
    assert "give --prefix" in command(proxy, "purge", "/news/*").stderr
    assert "taken for one tag" in command(proxy, "purge", "--tag", "news sport").stderr
    assert command(proxy, "purge", "/news/").stderr == ""


def test_explain_knows_that_a_head_stores_nothing(origin, forecache):
    origin.serve("/page", "hello", FRESH)
    proxy = forecache()
    proxy.request("HEAD", "/page", {"Host": "a.test"})
    assert "answered a HEAD" in explain(proxy, "http://a.test/page")["summary"]


def test_a_file_whose_token_is_not_yet_loaded_is_told_apart(origin, forecache, command):
    proxy = forecache("--origin", origin.url, conf=f"admin_token = {TOKEN}")
    proxy.conf_path.write_text("admin_token = another")
    assert "reload with SIGHUP" in command(proxy, "reload", "-c", proxy.conf_path, status=1).stderr


def test_bad_orders_are_refused_with_their_cause(forecache, command):
    proxy = forecache()
    for order, cause in [
        ({}, "exactly one"),
        ({"url": "/a", "tag": "b"}, "exactly one"),
        ({"url": "example.com/a"}, "not a URL"),
        ({"prefix": "http://"}, "not a URL"),
        ({"url": "/a", "sofft": True}, "sofft"),
    ]:
        response = purge(proxy, **order)
        assert response.status == 400 and cause in response.json()["error"]
    assert proxy.admin("/api/purge", "POST", body="{").status == 400
    assert proxy.admin("/api/purge").status == 405
    assert proxy.admin("/api/explain").status == 400
    assert proxy.admin("/api/nothing").status == 404
    assert "needs a URL" in command(proxy, "explain", status=2).stderr
    assert "--soft" in command(proxy, "stats", "--soft", status=2).stderr


def test_the_stats_command_shows_origin_load_beside_hits(origin, forecache, command):
    origin.serve("/page", "hello", FRESH)
    proxy = forecache()
    for _ in range(4):
        proxy.get("/page")
    assert "75.0%, with 0.25 origin fetches a request" in command(proxy, "stats").stdout
    assert json.loads(command(proxy, "stats", "--json").stdout)["objects"] == 1
    proxy.stop()
    assert "no cache answers" in command(proxy, "stats", status=1).stderr


def test_a_command_takes_a_file_that_leaves_the_origin_to_a_flag(origin, forecache, command):
    proxy = forecache("--origin", origin.url, conf=f"admin_token = {TOKEN}")
    assert "Requests" in command(proxy, "stats", "-c", proxy.conf_path).stdout


def test_a_command_fails_if_its_output_is_lost(forecache, command):
    def fill_the_disk():
        os.dup2(os.open("/dev/full", os.O_WRONLY), 1)

    done = command(forecache(), "stats", "--json", preexec_fn=fill_the_disk, status=1)
    assert "cannot write the output: No space left" in done.stderr


def test_the_reload_command_reports_the_outcome(origin, forecache, command):
    conf = f'origin = "{origin.url}"\n'
    proxy = forecache(conf=conf)
    proxy.conf_path.write_text(conf + "memory = 32m\npolicy = lru\n")
    assert "policy needs a restart" in command(proxy, "reload").stdout
    proxy.conf_path.write_text(conf + "memry = 1m\n")
    assert "memry" in command(proxy, "reload", status=1).stderr
    assert proxy.metrics()["forecache_memory_budget_bytes"] == 32 << 20


@pytest.mark.parametrize(
    "fields",
    [
        {"Origin": "https://elsewhere.test"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        {"Host": "rebound.test", "Sec-Fetch-Site": "same-origin"},
    ],
)
def test_another_site_can_neither_read_nor_change(origin, forecache, fields):
    origin.serve("/page", "hello", FRESH)
    proxy = forecache()
    proxy.get("/page")
    order = json.dumps({"prefix": "http://localhost/"})
    assert proxy.admin("/api/purge", "POST", fields, order).status == 403
    assert proxy.admin("/api/stats", headers=fields).status == 403
    assert proxy.admin("/metrics", headers=fields).status == 403
    assert proxy.get("/page").hit


def test_a_token_guards_everything_that_tells_or_changes(forecache, command):
    proxy = forecache(admin_token=TOKEN)
    for path in ["/metrics", "/api/stats", "/api/prefetches"]:
        assert proxy.admin(path).status == 401
        assert proxy.admin(path, headers={"Authorization": f"Bearer {TOKEN}x"}).status == 401
        assert proxy.admin(path, headers={"Authorization": f"Bearer {TOKEN}"}).status == 200
    assert proxy.admin("/api/reload", "POST", body="").status == 401
    assert proxy.admin("/healthz").text == "ok\n"
    assert "FORECACHE_ADMIN_TOKEN" in command(proxy, "stats", status=1).stderr
    command(proxy, "stats", env={**os.environ, "FORECACHE_ADMIN_TOKEN": TOKEN})
