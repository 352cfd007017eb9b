"""A pre-fetch in Varnish leaves no client worse off than it would have been without one."""

import pytest
from support import in_background, wait_until
from support.varnish import MODULE, VARNISHD

pytestmark = pytest.mark.skipif(
    not (VARNISHD and MODULE.exists()), reason="needs Varnish 7.1 and its headers"
)

PAGE = {"Cache-Control": "max-age=1", "Content-Type": "text/html", "Content-Language": "cy"}
LASTING = {**PAGE, "Cache-Control": "max-age=600"}
MISMATCHED = "FORECACHE.prefetches_mismatched"


def prefetches(origin, path):
    return [seen for seen in origin.requests if seen.is_prefetch and seen.path == path]


def warm_up(server, paths, fields=None):
    with server.connect() as client:
        for path in [*paths] * 5:
            client.get(path, fields)


def test_an_answer_of_another_kind_reaches_nobody(origin, varnish):
    others = {
        "/status": ({}, 403),
        "/type": ({"Content-Type": "application/json"}, 200),
        "/language": ({"Content-Language": "en"}, 200),
        "/coding": ({"Content-Encoding": "br"}, 200),
        "/location": ({"Location": "/robots"}, 200),
        "/cors": ({"Access-Control-Allow-Origin": "null"}, 200),
        "/vary": ({"Vary": "Origin"}, 200),
        "/hidden-by-vcl": ({"Content-Language": "en"}, 200),
        "/made-by-vcl": ({}, 200),
        "/confirmed": ({"Content-Language": "en"}, 304),
    }
    vcl = """
        sub vcl_backend_response {
            if (bereq.url == "/hidden-by-vcl") { unset beresp.http.Content-Language; }
            if (bereq.url == "/made-by-vcl") {
                set beresp.http.Access-Control-Allow-Origin = bereq.http.Origin;
            }
            if (bereq.url == "/confirmed") { set beresp.keep = 1h; }
            return (deliver);
        }
    """
    gate = origin.gate()

    @origin.on("*")
    def _(request):
        if not request.is_prefetch:
            return request.respond("good", {**PAGE, "ETag": '"1"'})
        gate.wait()
        fields, status = others[request.path]
        request.respond("" if status == 304 else "bad", {**LASTING, **fields}, status)

    server = varnish(vcl, prefetch_cost=0.001)
    visitor = {"Origin": "https://a.test"}
    warm_up(server, others, visitor)
    gate.wait_for_arrivals(len(others))
    wait_until(lambda: server.counter("FORECACHE.objects") <= 1, "the copies to go")
    waiters = [in_background(server.get, path, visitor) for path in others]
    wait_until(lambda: server.counter("MAIN.busy_sleep") >= len(others) - 1, "clients to wait")
    gate.open()
    for response in [waiter.result() for waiter in waiters]:
        assert response.text == "good" and response.headers.get("Content-Language") != "en"
    wait_until(lambda: server.counter(MISMATCHED) == len(others))

    # Demand goes on through two more lifetimes, in which the pause holds.
    filled = origin.count("/status")

    def poll():
        assert {server.get(path, visitor).text for path in others} == {"good"}
        return origin.count("/status") >= filled + 2

    wait_until(poll)
    assert server.counter("FORECACHE.prefetches") == len(others)
    assert server.counter("MAIN.cache_hitmiss") == 0


@pytest.mark.release_only
def test_a_prefetch_has_the_preferences_of_the_request_that_filled(origin, varnish):
    origin.serve("*", "page", PAGE)
    server = varnish("sub vcl_recv { unset req.http.Cookie; }", prefetch_cost=0.001)
    preferences = {"Accept": "text/html", "Accept-Language": "cy", "Accept-Version": "2" * 900}
    others = {"Cookie": "a=b", "Referer": "/private", "User-Agent": "Browser"}
    warm_up(server, ["/0"], {**preferences, **others})
    sent = wait_until(lambda: prefetches(origin, "/0"))[0].headers
    assert {name: sent[name] for name in preferences} == preferences
    assert [sent.get(name) for name in others] == [None, None, "Forecache"]
    assert server.counter(MISMATCHED) == 0


@pytest.mark.release_only
def test_equal_preferences_are_kept_once(origin, varnish):
    origin.serve("*", "page", LASTING)
    server = varnish()

    def cost(prefix, version):
        before = server.counter("FORECACHE.bytes")
        for number in range(100):
            server.get(f"/{prefix}/{number}", {"Accept-Version": version(number)})
        return server.counter("FORECACHE.bytes") - before

    assert cost("a", lambda n: f"{n:0900}") - cost("b", lambda n: "0" * 900) > 50 * 900


@pytest.mark.release_only
def test_what_vcl_always_does_to_a_response_is_no_mismatch(origin, varnish):
    @origin.on("*")
    def _(request):
        fields = {"Cache-Control": "max-age=1", "ETag": '"1"', "Vary": "User-Agent, Cookie"}
        if request.path == "/confirmed" and request.headers.get("If-None-Match"):
            request.respond("", fields, 304)
        else:
            request.respond("page" * 100, {**PAGE, **fields})

    vcl = """
        sub vcl_backend_response {
            set beresp.http.Vary = "User-Agent";
            set beresp.http.Content-Language = "en";
            set beresp.do_gzip = true;
            set beresp.do_esi = bereq.url == "/whole";
            set beresp.keep = 1h;
        }
    """
    server = varnish(vcl, prefetch_cost=0.001)
    paths = "/whole", "/confirmed"

    def poll():
        assert {server.get(path).text for path in paths} == {"page" * 100}
        assert server.counter(MISMATCHED) == 0
        return all(len(prefetches(origin, path)) >= 3 for path in paths)

    warm_up(server, paths)
    wait_until(poll, "three pre-fetches of each")
    conditions = [seen.headers.get("If-None-Match") for seen in prefetches(origin, "/confirmed")]
    assert conditions[0] is None and any(conditions)
    assert prefetches(origin, "/whole")[0].headers.get("User-Agent") is None


@pytest.mark.release_only
def test_the_operators_own_vcl_leaves_no_marker_for_a_prefetch(origin, varnish):
    @origin.on("*")
    def _(request):
        fields = {**PAGE, "Cache-Control": "max-age=1, stale-while-revalidate=600"}
        request.respond("bad" if request.is_prefetch else "good", fields)

    vcl = """
        sub vcl_backend_response {
            if (bereq.http.Sec-Purpose) {
                if (bereq.url == "/pass") { return (pass(1h)); }
                set beresp.ttl = 1h;
                set beresp.uncacheable = true;
            }
            return (deliver);
        }
    """
    server = varnish(vcl, prefetch_cost=0.001)
    paths = "/pass", "/miss"
    warm_up(server, paths)
    wait_until(lambda: all(prefetches(origin, path) for path in paths))
    wait_until(lambda: server.counter("FORECACHE.prefetches_failed") >= 2)
    misses = server.counter("MAIN.cache_hitmiss"), server.counter("MAIN.cache_hitpass")
    for path in paths:
        response = server.get(path)
        assert response.text == "good" and len(response.headers["X-Varnish"].split()) == 2
    assert misses == (0, 0)


@pytest.mark.release_only
def test_a_refresh_in_grace_decides_the_kind_too(origin, varnish):
    graceful = {**PAGE, "Cache-Control": "max-age=1, stale-while-revalidate=600"}
    origin.serve("/", "old", graceful)
    vcl = """
        sub vcl_recv {
            if (forecache.is_prefetch() && req.http.Accept != "new") { return (synth(503)); }
        }
    """
    server = varnish(vcl, prefetch_cost=0.001)
    warm_up(server, ["/"])
    origin.serve("/", "new", {**graceful, "Content-Type": "text/plain"})
    wait_until(lambda: server.get("/", {"Accept": "new"}) and len(prefetches(origin, "/")) >= 2)
    assert server.counter(MISMATCHED) == 0


@pytest.mark.release_only
def test_a_304_that_vcl_spoils_is_withdrawn(origin, varnish):
    @origin.on("*")
    def _(request):
        if request.is_prefetch:
            request.respond("", {**LASTING, "ETag": '"1"'}, 304)
        else:
            request.respond("page", {**PAGE, "ETag": '"1"'})

    vcl = """
        sub vcl_backend_response {
            if (beresp.was_304) { set beresp.http.Content-Language = "en"; }
            set beresp.keep = 1h;
        }
    """
    server = varnish(vcl, prefetch_cost=0.001)
    warm_up(server, ["/"])
    wait_until(lambda: server.counter(MISMATCHED) == 1)
    assert server.get("/").headers["Content-Language"] == "cy"
