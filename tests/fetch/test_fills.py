"""Many clients on one fetch, and bodies that are slow, large or cut short."""

import itertools
import random
import re
import time
from pathlib import Path

import pytest

from support import Cut, in_background, wait_until
from support.caching import FRESH, answer, crowd, purge, serve_in_turn

MEGABYTE = 1 << 20
FRAMINGS = pytest.mark.parametrize("chunked", [False, True], ids=["length", "chunked"])


@pytest.fixture
def proxy(forecache):
    return forecache(prefetch=False)


def stream(request, pieces, length, chunked, headers=FRESH):
    """Sends the pieces, as an iterator yields them."""
    if chunked:
        request.start_chunks(headers)
    else:
        request.send_head({**headers, "Content-Length": length})
    for piece in pieces:
        (request.send_chunk if chunked else request.wire.send)(piece)
    if chunked:
        request.end_chunks()


def peak_memory(proxy):
    status = Path(f"/proc/{proxy.process.pid}/status").read_text()
    return int(re.search(r"VmHWM:\s*(\d+) kB", status)[1]) * 1024


def test_waiters_share_one_fetch_and_one_revalidation(origin, forecache):
    proxy = forecache("--workers", 1, prefetch=False)
    for fetches, status in enumerate([200, 304], start=1):
        origin.serve("/", "hello", {**FRESH, "ETag": '"a"'}, status, gate := origin.gate())
        clients = crowd(proxy, "/", 20)
        gate.open()
        responses = [client.read_response() for client in clients]
        assert {response.text for response in responses} == {"hello"}
        assert sum("collapsed" in response.cache_status for response in responses) == 19
        assert origin.count("/") == fetches
        purge(proxy, "/", {"Soft-Purge": 1})


def test_waiters_for_what_proves_uncacheable_all_go_at_once(origin, proxy):
    first, rest, private = origin.gate(), origin.gate(), {"Cache-Control": "private"}
    serve_in_turn(origin, "/", answer("a", private, gate=first), answer("b", private, gate=rest))
    clients = crowd(proxy, "/", 10)
    first.open()
    rest.wait_for_arrivals(9)
    clients += crowd(proxy, "/", 5)
    rest.wait_for_arrivals(14)
    rest.open()
    assert sorted(client.read_response().text for client in clients) == ["a"] + ["b"] * 14


def test_a_url_that_becomes_cacheable_is_cached_again(origin, proxy):
    serve_in_turn(origin, "/", answer("a", {"Cache-Control": "private"}), answer("b", FRESH))
    assert [proxy.get("/").hit for _ in range(3)] == [False, False, True]


@FRAMINGS
def test_waiters_stream_a_body_as_it_grows(origin, proxy, chunked):
    gate, half = origin.gate(), random.Random(1).randbytes(300_000)

    def halves():
        yield half
        gate.wait()
        yield half

    origin.on("/")(lambda request: stream(request, halves(), 2 * len(half), chunked))
    responses = []
    for _ in range(2):  # some from the start, and some once half has gone by
        responses += [client.read_head() for client in crowd(proxy, "/", 3)]
        assert all(response.read(len(half)) == half for response in responses)
    gate.open()
    assert all(response.read() == half * 2 for response in responses)
    assert proxy.get("/").hit and origin.count("/") == 1


def test_a_fill_times_out_on_silence_and_not_on_duration(origin, forecache):
    proxy, gate = forecache(prefetch=False, origin_timeout="2s"), origin.gate()

    def dripping():
        for _ in range(30):
            time.sleep(0.1)
            yield "x"

    def stalling():
        yield "x"
        gate.wait()

    origin.on("/slow")(lambda request: stream(request, dripping(), 30, False))
    origin.on("/stalled")(lambda request: stream(request, stalling(), 30, False))
    slow, stalled = crowd(proxy, "/slow", 2), crowd(proxy, "/stalled", 2)
    assert [client.read_response().text for client in slow] == ["x" * 30] * 2
    for client in stalled:
        with pytest.raises(Cut):
            client.read_response()


def test_the_fill_goes_on_when_the_client_that_started_it_leaves(origin, proxy):
    origin.serve("/", "hello", FRESH, gate=(gate := origin.gate()))
    (starter,) = crowd(proxy, "/", 1)
    gate.wait_for_arrivals()
    waiters = crowd(proxy, "/", 3)
    starter.reset()
    waiters += crowd(proxy, "/", 1)
    gate.open()
    assert [waiter.read_response().text for waiter in waiters] == ["hello"] * 4
    assert origin.count("/") == 1


def test_a_client_that_does_not_read_holds_up_no_other(origin, proxy):
    body = bytes(12 * MEGABYTE)
    origin.serve("/", body, FRESH)
    proxy.connect(receive_buffer=4096).send_request("GET", "/")
    origin.wait_for("/")
    assert proxy.get("/").body == body
    assert origin.count("/") == 1


@FRAMINGS
def test_a_body_that_breaks_off_is_not_stored_and_looks_cut(origin, proxy, chunked):
    gate = origin.gate()

    def dying(request):
        def pieces():
            yield "half"
            gate.wait()
            request.wire.close()

        stream(request, pieces(), 8, chunked)

    serve_in_turn(origin, "/", dying, answer("complete", FRESH))
    responses = [client.read_head() for client in crowd(proxy, "/", 3)]
    gate.open()
    for response in responses:
        with pytest.raises(Cut):
            response.read()
    assert proxy.get("/").text == "complete"


@FRAMINGS
def test_an_object_larger_than_the_store_streams_through_and_evicts_nothing(
    origin, forecache, chunked
):
    proxy, piece = forecache("--memory", "4m", prefetch=False), random.Random(1).randbytes(MEGABYTE)
    origin.serve("*", bytes(20_000), FRESH)
    origin.on("/large")(lambda request: stream(request, [piece] * 8, 8 * MEGABYTE, chunked))
    client, paths = proxy.connect(), [f"/{number}" for number in range(300)]
    for path in paths:
        client.get(path)
    probe = {"Cache-Control": "only-if-cached"}
    held = [path for path in paths if client.request("HEAD", path, probe).status == 200]
    assert 50 < len(held) < len(paths)

    for _ in range(2):
        assert client.get("/large").body == piece * 8
    assert all(client.request("HEAD", path, probe).status == 200 for path in held)


def test_event_streams_are_sent_at_once_and_never_shared(origin, proxy):
    gate = origin.gate()

    @origin.on("/")
    def _(request):
        request.start_chunks({**FRESH, "Content-Type": "text/event-stream"})
        request.send_chunk(f"data: {request.connection}\n\n")
        gate.wait()
        request.end_chunks()

    events = {client.read_head().read(9) for client in crowd(proxy, "/", 4)}
    gate.open()
    assert len(events) == 4


def settles(count):
    """Waits until `count()` has been the same for a while, and returns it."""
    history = []

    def is_still():
        history.append(count())
        return len(history) > 20 and history[-1] == history[-8]

    wait_until(is_still)
    return history[-1]


@pytest.mark.release_only
def test_memory_stays_at_the_budget_under_churn_and_slow_peers(origin, forecache):
    budget, piece, count = 16 * MEGABYTE, bytes(MEGABYTE), 128
    proxy, gate = forecache("--memory", budget, prefetch=False), origin.gate()
    downloaded, uploaded = [], []

    def counted(log):
        for _ in range(count):
            yield piece
            log.append(None)

    @origin.on("/download")
    def _(request):
        stream(request, counted(downloaded), None, True, {"Cache-Control": "no-store"})

    @origin.on("/upload", read_body=False)
    def _(request):
        gate.wait()
        request.respond(str(sum(map(len, request.pieces))))

    def upload():
        client = proxy.connect()
        client.send_request("POST", "/upload", {"Content-Length": count * MEGABYTE})
        for data in counted(uploaded):
            client.send(data)
        return client.read_response().text

    download = crowd(proxy, "/download", 1)[0].read_head()
    receipt = in_background(upload)
    origin.on("*")(lambda request: request.respond(piece[: int(request.path[1:])], FRESH))
    client, sizes = proxy.connect(), random.Random(1)
    for _ in range(1500):
        assert client.get(f"/{int(2 ** sizes.uniform(8, 19))}").status == 200

    # What got through is in the kernel's socket buffers.
    assert settles(lambda: len(downloaded)) < count / 2
    assert settles(lambda: len(uploaded)) < count / 2
    gate.open()
    assert receipt.result() == str(count * MEGABYTE)
    assert len(download.read()) == count * MEGABYTE
    assert peak_memory(proxy) < 1.1 * budget + 32 * MEGABYTE


def test_clients_that_reload_do_not_queue_behind_one_another(origin, forecache):
    origin.serve("/", "hello", FRESH, gate=(gate := origin.gate()))
    clients = crowd(forecache(prefetch=False), "/", 10, {"Cache-Control": "max-age=0"})
    gate.wait_for_arrivals(10)
    gate.open()
    assert all(client.read_response().text == "hello" for client in clients)


@pytest.mark.parametrize("how", ["tag", "age"])
def test_latecomers_to_a_fill_that_is_no_use_share_the_next(origin, forecache, how):
    gate = origin.gate()
    lifetimes = itertools.chain([1 if how == "age" else 600], itertools.repeat(600))

    @origin.on("/")
    def _(request):
        control = f"max-age={next(lifetimes)}"
        request.send_head({"Cache-Control": control, "Surrogate-Key": "t", "Content-Length": 2})
        request.wire.send("a")
        gate.wait()
        request.wire.send("b")

    proxy = forecache("--workers", 1, prefetch=False)
    crowd(proxy, "/", 1)[0].read_head()
    if how == "tag":
        purge(proxy, "/", {"Surrogate-Key": "t"})
    else:
        time.sleep(1.1)
    for client in crowd(proxy, "/", 20):
        client.read_head()
    assert origin.count("/") <= 2
