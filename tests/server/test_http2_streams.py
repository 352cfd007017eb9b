"""HTTP/2: translation to and from HTTP/1, flow control, and the limits."""

from support import wait_until
from support.clients import FLOOD_BYTES, FRESH, UNCACHEABLE, noise
from support.http2 import (
    END_STREAM,
    MAX_CONCURRENT_STREAMS,
    Error,
    Frame,
    Http2,
    frame,
    request_fields,
    reset_frame,
)


def test_both_versions_share_the_cache(origin, forecache):
    origin.serve("/page", "hello", {**FRESH, "X-Mixed-Case": "Kept", "Keep-Alive": "timeout=5"})
    proxy = forecache()
    session = Http2(proxy.connect())
    for answer in session.get("/page"), session.get("/page"):
        assert (answer.status, answer.body) == (200, b"hello")
        assert ("x-mixed-case", "Kept") in answer.headers.lines
        assert answer.headers["content-length"] == "5" and "keep-alive" not in answer.headers
    head = session.finish(session.start("/page", method="HEAD"))
    assert (head.headers["content-length"], head.body) == ("5", b"")
    assert proxy.get("/page").hit and origin.count("/page") == 1


def test_split_cookies_are_joined(origin, forecache):
    session = Http2(forecache().connect())
    session.get("/page", [("cookie", "a=1"), ("accept", "*/*"), ("cookie", "b=2")])
    assert origin.wait_for("/page").headers.get_all("Cookie") == ["a=1; b=2"]


def test_interim_replies_uploads_and_trailers_pass(origin, forecache):
    @origin.on("/echo")
    def _(request):
        request.send_head({"Link": "</a>"}, 103)
        request.start_chunks(UNCACHEABLE)
        request.send_chunk(request.body)
        request.end_chunks({"Checksum": "abc"})

    session = Http2(forecache().connect())
    stream = session.start("/echo", [("expect", "100-continue")], "POST", end=False)
    session.read_until(lambda: session.streams[stream].interim)
    rest = noise(3_000_000)
    while rest := session.send_data(stream, rest):
        session.read_frame()
    session.send(session.field_frames(stream, [("late", "dropped")]))
    answer = session.finish(stream)
    assert [fields[":status"] for fields in answer.interim] == ["100", "103"]
    assert answer.body == noise(3_000_000) and answer.trailers["checksum"] == "abc"
    assert "late" not in origin.wait_for("/echo").headers


def test_a_stalled_stream_holds_up_no_other(origin, forecache):
    gate = origin.gate()
    origin.serve("/slow", "slow", FRESH, gate=gate)
    origin.serve("/large", noise(200_000), FRESH)
    origin.serve("/page", "hello", FRESH)
    session = Http2(forecache().connect(), window=1000)
    slow, large = session.start("/slow"), session.start("/large")
    session.read_until(lambda: len(session.streams[large].body) >= 1000)
    assert session.get("/page").body == b"hello"
    assert len(session.streams[large].body) == 1000
    session.allow(large, 199_000)
    gate.open()
    assert (session.finish(large).body, session.finish(slow).body) == (noise(200_000), b"slow")


def test_a_small_reply_does_not_queue_behind_a_large_one(origin, forecache):
    origin.serve("/large", bytes(2_000_000), FRESH)
    origin.serve("/page", "hello", FRESH)
    session = Http2(forecache().connect())
    session.get("/large"), session.get("/page")
    large, small = session.new_stream(), session.new_stream()
    session.send(
        session.field_frames(large, request_fields("/large"))
        + session.field_frames(small, request_fields("/page"))
    )
    session.finish(small)
    assert len(session.streams[large].body) < 100_000


def test_the_window_stays_shut_while_the_origin_does_not_read(origin, forecache):
    gate = origin.gate()

    @origin.on("/upload", read_body=False)
    def _(request):
        gate.wait()

    origin.serve("/page", "hello", FRESH)
    session = Http2(forecache().connect())
    stream = session.start("/upload", method="POST", end=False)
    gate.wait_for_arrivals()
    piece, sent, refusals = bytes(1 << 18), 0, 0
    while sent < FLOOD_BYTES and refusals < 10:
        taken = len(piece) - len(session.send_data(stream, piece))
        sent, refusals = sent + taken, 0 if taken else refusals + 1
        session.synchronise()
    assert sent < FLOOD_BYTES
    assert session.get("/page").body == b"hello"


def test_abandoned_uploads_give_back_the_connections_window(origin, forecache):
    origin.on("/echo")(lambda request: request.respond(request.body))
    session = Http2(forecache().connect())
    for _ in range(100):
        stream = session.new_stream()
        head = session.field_frames(stream, request_fields("/abandoned", "POST"), end=False)
        session.send(head + frame(Frame.DATA, stream, bytes(16_000)) + reset_frame(stream))
        session.streams[0].credit -= 16_000
        session.synchronise()
    stream = session.start("/echo", method="POST", end=False)
    assert not session.send_data(stream, b"body", end=True)
    assert session.finish(stream).body == b"body"


def test_a_reply_that_comes_before_the_upload_ends_stops_the_upload(origin, forecache):
    origin.on("/upload", read_body=False)(lambda request: request.respond("no", status=413))
    session = Http2(forecache().connect())
    stream = session.start("/upload", method="POST", end=False)
    session.send_data(stream, b"start")
    session.read_until(lambda: session.streams[stream].reset is not None)
    answer = session.streams[stream]
    assert (answer.status, answer.body, answer.ended, answer.reset) == (413, b"no", True, 0)


def test_an_unwanted_upload_may_run_to_its_end(origin, forecache):
    origin.on("/upload", read_body=False)(lambda request: request.respond("no", status=413))
    session = Http2(forecache().connect())
    stream = session.start("/upload", method="POST", end=False)
    answer, rest = session.finish(stream), bytes(2_000_000)
    while answer.reset is None and (rest := session.send_data(stream, rest, end=True)):
        session.read_frame()
    assert answer.status == 413 and answer.reset in (None, Error.NONE)
    assert session.get("/other").status == 404 and not session.goaway


def test_a_cut_body_resets_its_stream_alone(origin, forecache):
    gate = origin.gate()

    @origin.on("/cut")
    def _(request):
        request.start_chunks()
        request.send_chunk("start")
        gate.wait()
        request.wire.close()

    session = Http2(forecache().connect())
    stream = session.start("/cut")
    session.read_until(lambda: session.streams[stream].body == b"start")
    gate.open()
    answer = session.finish(stream)
    assert (answer.ended, answer.reset) == (False, Error.INTERNAL)
    assert session.get("/other").status == 404


def test_resetting_a_stream_ends_its_uncacheable_fetch(origin, forecache):
    origin_saw_close = []

    @origin.on("/events")
    def _(request):
        request.start_chunks({"Content-Type": "text/event-stream"})
        origin_saw_close.append(request.wire.is_closed())

    session = Http2(forecache().connect())
    stream = session.start("/events")
    session.read_until(lambda: session.streams[stream].status)
    session.send(reset_frame(stream))
    assert wait_until(lambda: origin_saw_close) == [True]


def test_large_heads_pass_and_too_large_ones_get_431(origin, forecache):
    origin.serve("/page", "hello", {**UNCACHEABLE, "Large": "b" * 40_000})
    session = Http2(forecache().connect())
    assert session.get("/page", [("a", "a" * 60_000)]).headers["large"] == "b" * 40_000
    assert session.get("/page", [("a", "a" * 40_000), ("b", "b" * 40_000)]).status == 431
    assert session.get("/page", [("a", "b")] * 300).status == 431
    assert origin.count("/page") == 1


def test_streams_past_the_limit_are_not_served(origin, forecache):
    origin.serve("/slow", "slow", FRESH, gate=origin.gate())
    session = Http2(forecache(stop_timeout=0.1).connect())
    assert session.settings[MAX_CONCURRENT_STREAMS] == 128
    for _ in range(128):
        session.start("/slow")
    session.synchronise()
    extra = session.start("/extra")
    session.read_until(lambda: session.goaway or session.streams[extra].reset)
    assert origin.count("/extra") == 0


def test_a_flood_of_resets_ends_the_connection_and_reaches_no_origin(origin, forecache):
    proxy = forecache()
    session = Http2(proxy.connect())
    for _ in range(9):
        streams = [session.new_stream() for _ in range(100)]
        session.send(
            b"".join(
                session.field_frames(stream, request_fields(f"/{stream}")) + reset_frame(stream)
                for stream in streams
            )
        )
    session.read_to_end()
    assert session.goaway[1] == Error.ENHANCE_YOUR_CALM
    assert origin.requests == []


def test_endless_continuations_end_the_connection(forecache):
    session = Http2(forecache().connect())
    stream = session.new_stream()
    session.send(frame(Frame.HEADERS, stream, flags=END_STREAM))
    session.send(frame(Frame.CONTINUATION, stream) * 100)
    session.read_to_end()
    assert session.goaway[1] == Error.ENHANCE_YOUR_CALM


def test_a_small_block_that_expands_without_bound_ends_the_connection(origin, forecache):
    session = Http2(forecache().connect())
    session.start("/page", [("a", "a" * 4000)] * 1000)
    session.read_to_end()
    assert session.goaway[1] == Error.ENHANCE_YOUR_CALM and origin.requests == []
