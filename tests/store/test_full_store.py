"""Large, chunked and slow bodies in a store that is already full."""

import pytest

from support import Cut, in_background, wait_until
from support.caching import EXPIRED, FRESH, answer, crowd, serve_in_turn

MEGABYTE = 1 << 20


@pytest.fixture
def full_proxy(origin, forecache):
    """16 MB, all in use."""
    proxy = forecache("--memory", "16m", "--policy", "lru", "--workers", 1)
    origin.serve("/filler", bytes(32 * 1024), FRESH)
    with proxy.connect() as client:
        for number in range(520):
            client.get(f"/filler?{number}")
    assert evictions(proxy) > 0
    return proxy


def evictions(proxy):
    return proxy.metrics()["forecache_evictions_total"]


def serve_chunked(origin, path, length, headers=FRESH, gate=None, body_gate=None):
    @origin.on(path)
    def _(request):
        if gate:
            gate.wait()
        request.start_chunks(headers)
        if body_gate:
            body_gate.wait()
        for start in range(0, length, MEGABYTE):
            request.send_chunk(bytes(min(MEGABYTE, length - start)))
        request.end_chunks()


def test_a_large_refresh_that_breaks_off_leaves_the_old_object(origin, full_proxy):
    headers = {**EXPIRED, "Cache-Control": "max-age=100, stale-if-error=600"}

    def break_off(request):
        request.send_head({**FRESH, "Content-Length": 2 * MEGABYTE})
        request.wire.send("new")
        request.wire.close()

    old = bytes(2 * MEGABYTE)
    serve_in_turn(origin, "/", answer(old, headers), break_off, answer(status=503))
    assert full_proxy.get("/").cache_status["stored"]
    with pytest.raises(Cut):
        full_proxy.get("/")
    assert full_proxy.get("/").status == 200


def test_a_large_object_is_served_while_it_is_refreshed(origin, full_proxy):
    headers = {**EXPIRED, "Cache-Control": "max-age=100, stale-while-revalidate=600"}
    gate = origin.gate()

    def stall(request):
        request.send_head({**FRESH, "Content-Length": 2 * MEGABYTE})
        gate.wait()

    serve_in_turn(origin, "/", answer(bytes(2 * MEGABYTE), headers), stall)
    full_proxy.get("/")
    assert full_proxy.get("/").hit
    gate.wait_for_arrivals()
    (client,) = crowd(full_proxy, "/", 1)
    assert client.read_head().hit


def test_a_client_that_does_not_read_a_chunked_body_holds_up_no_other(origin, full_proxy):
    serve_chunked(origin, "/", 24 * MEGABYTE, gate=(gate := origin.gate()))
    _, reader = crowd(full_proxy, "/", 2)
    gate.open()
    assert len(reader.read_response().body) == 24 * MEGABYTE


def test_slow_readers_do_not_keep_small_chunked_responses_out(origin, full_proxy):
    origin.serve("/download", bytes(16 * MEGABYTE), {"Cache-Control": "no-store"})
    for _ in range(12):
        client = full_proxy.connect(receive_buffer=4096)
        client.send_request("GET", "/download")
        client.read_head()
    wait_until(lambda: full_proxy.metrics()['forecache_memory_bytes{use="transit"}'] > MEGABYTE)
    full_proxy.get("/filler?more")
    serve_chunked(origin, "/page", 50_000)
    seen = [[full_proxy.get(f"/page?{n}").hit for _ in range(2)][1] for n in range(10)]
    assert seen == [True] * 10


def test_abandoned_downloads_of_what_is_too_large_evict_nothing(origin, full_proxy):
    serve_chunked(origin, "/", 64 * MEGABYTE)
    before = evictions(full_proxy)
    for _ in range(5):
        with full_proxy.connect(receive_buffer=4096) as client:
            client.send_request("GET", "/")
            client.read_head().read(100)
        wait_until(lambda: not full_proxy.metrics()['forecache_memory_bytes{use="transit"}'])
    assert evictions(full_proxy) == before


def test_a_crowd_for_a_large_newcomer_to_a_full_store_shares_one_fetch(origin, forecache):
    proxy = forecache("--memory", "16m", "--workers", 1, prefetch=False)
    origin.serve("/filler", bytes(32 * 1024), FRESH)
    with proxy.connect() as client:
        for number in range(3 * 520):
            client.get(f"/filler?{number % 520}")
    origin.serve("/", bytes(2 * MEGABYTE), FRESH, gate=(gate := origin.gate()))
    answers = [in_background(client.read_response) for client in crowd(proxy, "/", 20)]
    gate.open()
    assert all(len(answer.result().body) == 2 * MEGABYTE for answer in answers)
    assert origin.count("/") == 1


def test_room_is_made_for_a_long_chunked_body_once_its_length_is_known(origin, full_proxy):
    serve_chunked(origin, "/", 3 * MEGABYTE // 2)
    assert [full_proxy.get("/").hit for _ in range(3)] == [False, False, True]


def is_called_stored(origin, proxy, length):
    """What the head of a chunked response says, before any of its body has been sent."""
    gate = origin.gate()
    serve_chunked(origin, "/", length, body_gate=gate)
    response = crowd(proxy, "/", 1)[0].read_head()
    gate.open()
    assert len(response.read()) == length
    return "stored" in response.cache_status


def test_a_chunked_body_is_called_stored_only_if_there_is_room_for_it(origin, full_proxy):
    assert [is_called_stored(origin, full_proxy, 3 * MEGABYTE) for _ in range(2)] == [False, True]
    assert full_proxy.get("/").hit


def test_a_store_with_room_takes_a_long_chunked_body_at_once(origin, forecache):
    proxy = forecache("--memory", "16m")
    assert is_called_stored(origin, proxy, 3 * MEGABYTE)
    assert proxy.get("/").hit


def test_a_chunked_body_that_was_too_large_is_not_called_stored_again(origin, forecache):
    proxy = forecache(max_object_size="1m")
    is_called_stored(origin, proxy, 3 * MEGABYTE)
    assert [is_called_stored(origin, proxy, 3 * MEGABYTE) for _ in range(2)] == [False, False]


def test_other_fills_do_not_take_the_room_of_a_slow_chunked_body(origin, full_proxy):
    serve_chunked(origin, "/", 3 * MEGABYTE)
    full_proxy.get("/")
    serve_chunked(origin, "/", 3 * MEGABYTE, body_gate=(gate := origin.gate()))
    slow = crowd(full_proxy, "/", 1)[0].read_head()
    with full_proxy.connect() as client:
        for number in range(120):
            client.get(f"/filler?more{number}")
    gate.open()
    slow.read()
    assert full_proxy.get("/").hit


def test_a_short_object_that_becomes_endless_evicts_nothing(origin, full_proxy):
    origin.serve("/", "short", EXPIRED)
    full_proxy.get("/")
    serve_chunked(origin, "/", 8 * MEGABYTE)
    before = evictions(full_proxy)
    assert len(full_proxy.get("/").body) == 8 * MEGABYTE
    assert evictions(full_proxy) == before
