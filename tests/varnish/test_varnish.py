"""The Varnish module: the varnishtest cases, and what needs an origin with more to say."""

import random
import time

import pytest
from support import TOP, in_background, wait_until
from support.varnish import MODULE, VARNISHD

pytestmark = pytest.mark.skipif(
    not (VARNISHD and MODULE.exists()), reason="needs Varnish 7.1 and its headers"
)

# Each start of Varnish, and each VCL, is slow under a sanitizer.
SANITIZED_CASES = "prefetch", "lifecycle"
CASES = [
    pytest.param(
        case, id=case.stem, marks=() if case.stem in SANITIZED_CASES else pytest.mark.release_only
    )
    for case in sorted((TOP / "tests/varnish").glob("*.vtc"))
]
BRIEF = {"Cache-Control": "max-age=1"}


def prefetched_paths(origin):
    return {request.path for request in origin.requests if request.is_prefetch}


@pytest.mark.parametrize("case", CASES)
def test_case(stage, case):
    stage.run_case(case)


@pytest.mark.release_only
def test_the_example_prefetches_for_pollers(origin, varnish):
    origin.serve("*", "page", BRIEF)
    server = varnish()

    def poll():
        time.sleep(1.5)
        with server.connect() as client:
            for number in range(100):
                assert client.get(f"/{number}").text == "page"
        return server.counter("FORECACHE.prefetches_used") >= 50

    wait_until(poll, "hits on pre-fetched objects", timeout=45)
    assert server.counter("FORECACHE.prefetches_failed") == 0


@pytest.mark.release_only
def test_freshness_is_not_lengthened_when_the_listener_is_wrong(origin, varnish, stage):
    origin.serve("/", "old", BRIEF)
    server = varnish(listener=stage.directory / "nothing.sock", prefetch_cost=0.001)
    for _ in range(5):
        server.get("/")
    origin.serve("/", "new", BRIEF)
    time.sleep(1.1)
    assert server.get("/").text == "new"
    wait_until(lambda: server.counter("FORECACHE.prefetches_failed"), "a pre-fetch to fail")
    assert not prefetched_paths(origin)


def test_a_failed_prefetch_leaves_the_copy_that_clients_get(origin, varnish):
    failures = {
        "/error": lambda request: request.respond("bad", BRIEF, 503),
        "/missing": lambda request: request.respond("bad", BRIEF, 404),
        "/private": lambda request: request.respond("bad", {"Cache-Control": "private"}),
        "/cookie": lambda request: request.respond("bad", {**BRIEF, "Set-Cookie": "a=b"}),
        "/cut": lambda request: (request.send_head({"Content-Length": 9}), request.wire.close()),
    }

    @origin.on("*")
    def _(request):
        if request.is_prefetch:
            failures[request.path](request)
        elif origin.count(request.path) == 1:
            request.respond("good", {"Cache-Control": "max-age=1, stale-while-revalidate=600"})
        else:
            request.respond("later", BRIEF)

    server = varnish(prefetch_cost=0.001)
    for path in [*failures] * 5:
        server.get(path)
    wait_until(lambda: prefetched_paths(origin) == set(failures), "a pre-fetch of each")
    wait_until(lambda: server.counter("FORECACHE.prefetches_failed") >= len(failures))
    assert {server.get(path).text for path in failures} == {"good"}


@pytest.mark.release_only
def test_what_cannot_be_asked_for_again_is_not_prefetched(origin, varnish):
    origin.serve("*", "page", BRIEF)
    vcl = """
        sub vcl_recv {
            if (req.url == "/passed" && !req.http.Device) { return (pass); }
            return (hash);
        }
        sub vcl_hash {
            if (req.url == "/hashed") { hash_data(req.http.Device); }
        }
    """
    server = varnish(vcl, prefetch_cost=0.001)
    requests = {
        "/cookie": {"Cookie": "a=b"},
        "/authorized": {"Authorization": "Basic YTpi"},
        "/hashed": {"Device": "phone"},
        "/passed": {"Device": "phone"},
        "/plain": {},
    }
    for path in [*requests] * 5:
        server.get(path, requests[path])
    origin.wait_for("/plain", 3)
    assert prefetched_paths(origin) == {"/plain"}
    assert server.counter("FORECACHE.prefetches_failed") >= 2


@pytest.mark.release_only
@pytest.mark.parametrize("field", ["Cookie", "Authorization"])
def test_credentials_that_vcl_keeps_from_the_origin_are_not_replayed(origin, varnish, field):
    origin.serve("/", "page", {**BRIEF, "Vary": field})
    vcl = f"""
        sub vcl_recv {{
            set req.http.Shown = "[" + req.http.{field} + "]";
            return (hash);
        }}
        sub vcl_backend_fetch {{ unset bereq.http.{field}; }}
    """
    server = varnish(vcl, prefetch_cost=0.001)
    for _ in range(5):
        server.get("/", {field: "secret"})
    wait_until(lambda: prefetched_paths(origin), "a pre-fetch")
    assert {seen.headers["Shown"] for seen in origin.requests if seen.is_prefetch} == {"[]"}


@pytest.mark.release_only
def test_prefetches_under_way_are_limited(origin, varnish):
    gate = origin.gate()

    @origin.on("*")
    def _(request):
        if request.is_prefetch:
            gate.wait()
        request.respond("page", BRIEF)

    server = varnish(prefetch_cost=0.001, prefetch_concurrency=2)
    for number in [*range(6)] * 5:
        server.get(f"/{number}")
    gate.wait_for_arrivals(2)
    wait_until(lambda: server.counter("FORECACHE.objects") == 0, "every object to expire")
    assert server.counter("FORECACHE.prefetches") == 2
    gate.open()
    gate.wait_for_arrivals(3)


def test_the_books_balance_after_churn(origin, varnish):
    @origin.on("*")
    def _(request):
        size = int(request.path[1:]) * 500
        request.respond(request.path.ljust(size), {"ETag": '"1"', "Vary": "Flavour"})

    vcl = """
        sub vcl_recv {
            if (req.http.Act == "purge") { return (purge); }
            if (req.http.Act == "ban") { ban("req.url == " + req.url); }
            set req.hash_always_miss = req.http.Act == "refresh";
        }
        sub vcl_backend_response {
            set beresp.ttl = 0.2s;
            set beresp.grace = 0.1s;
            set beresp.uncacheable = bereq.http.Act == "uncache";
        }
    """
    server = varnish(vcl, ["-s", "malloc,2m"], prefetch_cost=0.1)
    acts = ["purge", "ban", "refresh", "uncache", *["get"] * 30]

    def churn(seed):
        draw = random.Random(seed)
        with server.connect() as client:
            for act in draw.choices(acts, k=300):
                path = f"/{int(200 ** draw.random())}"
                response = client.get(path, {"Act": act, "Flavour": draw.randrange(2)})
                assert act == "purge" or response.text.rstrip() == path

    for client in [in_background(churn, seed) for seed in range(4)]:
        client.result()
    assert server.counter("FORECACHE.bytes") <= server.counter("FORECACHE.budget")
    wait_until(lambda: server.counter("FORECACHE.objects") == 0, "demand and objects to run out")
    assert server.counter("FORECACHE.bytes") < server.counter("FORECACHE.budget") / 4
