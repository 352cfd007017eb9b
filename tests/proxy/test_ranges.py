"""Range, on every path that a response can take."""


import pytest

from support.caching import EXPIRED, FRESH, answer, crowd, date, serve_in_turn
from support.launch import with_descriptors

BODY = "0123456789"
MEGABYTE = 1 << 20


@pytest.fixture
def proxy(forecache):
    return forecache(prefetch=False)


def assert_part(response, first, last):
    assert (response.status, response.text) == (206, BODY[first : last + 1])
    assert response.headers["Content-Range"] == f"bytes {first}-{last}/{len(BODY)}"


def test_ranges_are_cut_from_one_stored_object(origin, proxy):
    origin.serve("/", BODY, {**FRESH, "ETag": '"a"'})
    client = proxy.connect()
    for wanted, first, last in [
        ("2-4", 2, 4),
        ("7-", 7, 9),
        ("-2", 8, 9),
        ("0-", 0, 9),
        ("9-99", 9, 9),
    ]:
        assert_part(client.get("/", {"Range": f"bytes={wanted}"}), first, last)
    assert_part(client.get("/", {"Range": "bytes=1-1", "If-Range": '"a"'}), 1, 1)

    beyond = client.get("/", {"Range": "bytes=10-"})
    assert (beyond.status, beyond.headers["Content-Range"]) == (416, "bytes */10")
    for headers in [
        {},
        {"Range": "bytes=0-1,4-5"},
        {"Range": "bytes=5-1"},
        {"Range": "bytes=0-1", "If-Range": '"b"'},
    ]:
        response = client.get("/", headers)
        assert (response.status, response.text) == (200, BODY)
    assert origin.count("/") == 1


def test_the_range_applies_however_the_response_is_come_by(origin, proxy):
    def chunked(request):
        request.start_chunks(FRESH)
        request.send_chunk(BODY)
        request.end_chunks()

    lenient = {**EXPIRED, "Cache-Control": "max-age=100, stale-if-error=600"}
    histories = {
        "/chunked": [chunked],
        "/uncacheable": [answer(BODY)],
        "/confirmed": [answer(BODY, EXPIRED), answer("", FRESH, 304)],
        "/replaced": [answer("old", EXPIRED), answer(BODY, FRESH)],
        "/stale": [answer(BODY, lenient), answer(status=503)],
    }
    for path, handlers in histories.items():
        serve_in_turn(origin, path, *handlers)
        if len(handlers) > 1:
            proxy.get(path)
        assert_part(proxy.get(path, {"Range": "bytes=2-4"}), 2, 4)


def test_waiters_each_get_their_own_range(origin, proxy):
    origin.serve("/", BODY, FRESH, gate=(gate := origin.gate()))
    clients = [crowd(proxy, "/", 1, {"Range": f"bytes={n}-{n + 1}"})[0] for n in range(5)]
    gate.open()
    for n, client in enumerate(clients):
        assert_part(client.read_response(), n, n + 1)
    assert origin.count("/") == 1


def test_a_partial_response_is_never_served_as_the_whole(origin, proxy):
    part = answer("01", {**FRESH, "Content-Range": "bytes 0-1/10"}, 206)
    serve_in_turn(origin, "/", part, answer(BODY, FRESH))
    proxy.get("/", {"Range": "bytes=0-1"})
    assert proxy.get("/").text == BODY


def test_small_ranges_of_large_objects_do_not_fetch_them_whole(origin, proxy):
    length, sent = 48 * MEGABYTE, []

    @origin.on("*")
    def _(request):
        if "Range" in request.headers:
            first, last = map(int, request.headers["Range"].removeprefix("bytes=").split("-"))
            fields = {**FRESH, "Content-Range": f"bytes {first}-{last}/{length}"}
            request.respond("x" * (last + 1 - first), fields, 206)
            return
        request.send_head({**FRESH, "Content-Length": length})
        for _ in range(length // MEGABYTE):
            request.wire.send(b"x" * MEGABYTE)
        sent.append(request.path)

    for number, first in enumerate([0, 40 * MEGABYTE]):
        for _ in range(3):
            response = proxy.get(f"/{number}", {"Range": f"bytes={first}-{first + 9}"})
            assert (response.status, response.text) == (206, "x" * 10)
        whole = [r for r in origin.requests_for(f"/{number}") if "Range" not in r.headers]
        assert len(whole) <= 1
    proxy.stop()
    assert not sent


@pytest.mark.parametrize("personal", [{"Authorization": "Basic YTpi"}, {"Cookie": "session=1"}])
def test_ranges_and_conditions_reach_the_origin_when_nothing_can_be_stored(origin, proxy, personal):
    """Or each seek in a private video would start a fetch of all of it."""
    origin.serve("/", BODY, {"ETag": '"a"'})
    proxy.get("/", personal)
    for name, value in [("Range", "bytes=2-4"), ("If-None-Match", '"a"')]:
        proxy.get("/", {**personal, name: value})
        assert origin.requests[-1].headers.get(name) == value


def test_a_burst_of_short_ranges_fills_every_object(origin, forecache):
    """Each client is answered, and leaves, long before its fetch ends."""
    gate, targets = origin.gate(), [f"/film?{number}" for number in range(120)]

    @origin.on("/film")
    def _(request):
        request.send_head({**FRESH, "Content-Length": len(BODY)})
        request.wire.send(BODY[:2])
        gate.wait()
        request.wire.send(BODY[2:])

    client = forecache(popen=with_descriptors(1024), workers=1, prefetch=False).connect()
    for target in targets:
        assert client.get(target, {"Range": "bytes=0-1"}).text == BODY[:2]
    gate.open()
    assert all(client.get(target).text == BODY for target in targets)
    assert origin.count("/film") == len(targets)


@pytest.mark.parametrize("dated", [False, True])
def test_a_head_with_the_most_fields_and_no_date_is_like_any_other(origin, proxy, dated):
    padding = {f"X-{number}": "x" for number in range(253)}
    rules = {"Cache-Control": "no-cache", "ETag": '"a"'}

    def first(request):
        request.send_head({**rules, **padding, "X-Last": "x"})
        request.wire.send(BODY)
        request.wire.close()

    serve_in_turn(origin, "/", first, answer("", {"Date": date()} if dated else {}, 304))
    assert proxy.get("/").text == BODY
    for _ in range(2):
        response = proxy.get("/", {"Range": "bytes=2-4"})
        assert origin.requests[-1].headers.get("If-None-Match") == '"a"'
        assert (response.status, response.text) == (206, "234")
