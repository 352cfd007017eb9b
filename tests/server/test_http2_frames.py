"""HTTP/2 frames that come too late, or that break the rules of their type."""

import pytest
from support.clients import FRESH
from support.http2 import END_STREAM, Error, Frame, Http2, frame, request_fields, reset_frame


@pytest.fixture
def session(origin, forecache):
    origin.serve("/page", "hello", FRESH)
    return Http2(forecache().connect())


def closed_by_ending(session):
    session.finish(stream := session.start("/page"))
    return stream


def closed_by_reset(session):
    session.send(reset_frame(stream := session.start("/upload", method="POST", end=False)))
    return stream


def error_that_ends(session):
    session.read_to_end()
    return session.goaway[1]


@pytest.mark.parametrize("close", [closed_by_ending, closed_by_reset])
def test_data_on_a_closed_stream_resets_it_and_a_head_ends_the_connection(origin, session, close):
    stream = close(session)
    session.send(frame(Frame.DATA, stream, b"late"))
    session.read_until(lambda: session.streams[stream].reset == Error.STREAM_CLOSED)
    assert session.get("/page").body == b"hello"
    session.send(session.field_frames(stream, request_fields("/again")))
    assert error_that_ends(session) == Error.STREAM_CLOSED and origin.count("/again") == 0


def test_a_flood_of_data_on_a_closed_stream_ends_the_connection(session):
    session.send(frame(Frame.DATA, closed_by_ending(session), b"late") * 900)
    assert error_that_ends(session) == Error.ENHANCE_YOUR_CALM


def test_stream_numbers_may_not_go_back(session):
    skipped = session.new_stream()
    closed_by_ending(session)
    session.send(session.field_frames(skipped, request_fields("/page")))
    assert error_that_ends(session) == Error.PROTOCOL


@pytest.mark.parametrize(
    "stream, payload, error",
    [
        (0, b"\0\0\0\1\0", Error.PROTOCOL),
        (3, b"\0\0\0\3\0", Error.PROTOCOL),
        (3, b"\x80\0\0\3\0", Error.PROTOCOL),
        (3, b"\0\0\0\1", Error.FRAME_SIZE),
    ],
)
def test_an_invalid_priority_frame_ends_the_connection(session, stream, payload, error):
    session.send(frame(Frame.PRIORITY, stream, payload))
    assert error_that_ends(session) == error


def test_frames_that_may_cross_a_streams_end_are_ignored(session):
    finished = closed_by_ending(session)
    session.allow(finished, 1)
    session.send(frame(Frame.PRIORITY, finished, bytes(5)) + frame(Frame.PRIORITY, 99, bytes(5)))
    session.send(reset_frame(finished) * 2000)  # more than nghttp2 allows by default

    refused = session.start("/upload", [("Upper", "case")], "POST", end=False)
    assert session.finish(refused).reset == Error.PROTOCOL
    session.send(frame(Frame.DATA, refused, b"late") + session.field_frames(refused, [("a", "b")]))
    assert session.get("/page").body == b"hello"
    assert session.streams[refused].reset == Error.PROTOCOL


@pytest.mark.parametrize("others", [63, 64, 200])
def test_an_upload_outlasts_any_number_of_later_streams(origin, session, others):
    origin.on("/echo")(lambda request: request.respond(request.body))
    upload = session.start("/echo", method="POST", end=False)
    for _ in range(others):
        closed_by_ending(session)
    session.send(frame(Frame.DATA, upload, b"body", END_STREAM))
    assert session.finish(upload).body == b"body"
