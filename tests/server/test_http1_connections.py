"""HTTP/1 connections: their reuse, the framing of bodies in both directions, and their ending."""

import socket

import pytest
from support import Cut, in_background, wait_until
from support.clients import FLOOD_BYTES, FRESH, UNCACHEABLE, noise, send_until_blocked


def request_for(path):
    return f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n"


def serve_echo(origin):
    origin.on("/echo")(lambda request: request.respond(request.body, UNCACHEABLE))


def serve_chunks(origin, trailers=None):
    @origin.on("/chunks")
    def _(request):
        request.start_chunks(UNCACHEABLE)
        request.send_chunk("one,")
        request.send_chunk("two")
        request.end_chunks(trailers)


def test_a_connection_is_kept_or_closed_as_the_client_asks(origin, forecache):
    origin.serve("/page", "hello", FRESH)
    proxy = forecache()
    for version, asked, answered in [
        ("HTTP/1.1", None, None),
        ("HTTP/1.1", "close", "close"),
        ("HTTP/1.0", None, "close"),
        ("HTTP/1.0", "keep-alive", "keep-alive"),
    ]:
        client = proxy.connect()
        response = client.request("GET", "/page", asked and {"Connection": asked}, version=version)
        assert (response.text, response.headers.get("Connection")) == ("hello", answered)
        assert client.is_closed() if answered == "close" else client.get("/page").hit


def test_pipelined_hits_misses_and_uploads_are_answered_in_order(origin, forecache):
    bodies = {"/empty": b"", "/small": b"small", "/medium": noise(20_000), "/large": noise(300_000)}
    for path, body in bodies.items():
        origin.serve(path, body, FRESH)
    serve_echo(origin)
    client = forecache().connect()
    paths = [*bodies, *["/small"] * 300, *bodies]
    upload = "POST /echo HTTP/1.1\r\nHost: localhost\r\nContent-Length: 4\r\n\r\nbody"
    sending = in_background(client.send, ("".join(map(request_for, paths)) + upload) * 3)
    for _ in range(3):
        assert [client.read_response().body for _ in paths] == [bodies[path] for path in paths]
        assert client.read_response().text == "body"
    sending.result()


def test_a_request_may_arrive_a_byte_at_a_time(origin, forecache):
    serve_echo(origin)
    proxy = forecache(workers=1)
    client, other = proxy.connect(), proxy.connect()
    origin.serve("/page", "hello", FRESH)
    head = "POST /echo HTTP/1.1\r\nHost: localhost\r\nTransfer-Encoding: chunked\r\n\r\n"
    for character in head + "3;a=b\r\none\r\n3\r\ntwo\r\n0\r\nChecksum: 1\r\n\r\n":
        client.send(character)
        assert other.get("/page").text == "hello"  # which overwrites the worker's buffers
    assert client.read_response().text == "onetwo"


def test_replies_without_a_body_leave_the_connection_usable(origin, forecache):
    origin.serve("/page", "hello", {**FRESH, "ETag": '"1"'})
    origin.serve("/nothing", status=204)
    serve_chunks(origin)
    client = forecache().connect()
    client.get("/page")
    assert client.request("HEAD", "/page").headers["Content-Length"] == "5"
    assert client.get("/page", {"If-None-Match": '"1"'}).status == 304
    assert "Content-Length" not in client.get("/nothing").headers
    assert client.get("/page").text == "hello"


def test_a_body_of_unknown_length_is_chunked_or_ends_with_the_connection(origin, forecache):
    serve_chunks(origin, {"Checksum": "abc"})
    proxy = forecache()
    response = proxy.get("/chunks")
    assert (response.text, response.trailers["Checksum"]) == ("one,two", "abc")

    old = proxy.connect().request("GET", "/chunks", {"Connection": "keep-alive"}, None, "HTTP/1.0")
    assert (old.text, old.headers["Connection"]) == ("one,two", "close")
    assert "Transfer-Encoding" not in old.headers


@pytest.mark.parametrize("chunked", [False, True])
def test_a_large_body_passes_unchanged_both_ways(origin, forecache, chunked):
    serve_echo(origin)
    body = noise(3_000_000)
    pieces = [body[start : start + 70_001] for start in range(0, len(body), 70_001)]
    client = forecache().connect()
    assert client.request("POST", "/echo", body=pieces if chunked else body).body == body
    assert client.request("POST", "/echo", body="again").text == "again"


def test_an_upload_reaches_the_origin_before_it_is_complete(origin, forecache):
    gate = origin.gate()

    @origin.on("/upload", read_body=False)
    def _(request):
        first = next(request.pieces)
        gate.wait()
        request.respond(first + b"".join(request.pieces))

    client = forecache().connect()
    client.send_request("POST", "/upload", {"Transfer-Encoding": "chunked"})
    client.send("3\r\none\r\n")
    gate.wait_for_arrivals()
    gate.open()
    client.send("3\r\ntwo\r\n0\r\n\r\n")
    assert client.read_response().text == "onetwo"


def test_an_origin_that_does_not_read_holds_the_client_back(origin, forecache):
    gate = origin.gate()

    @origin.on("/upload", read_body=False)
    def _(request):
        gate.wait()
        request.respond(str(sum(map(len, request.pieces))))

    client = forecache().connect()
    client.send_request("POST", "/upload", {"Transfer-Encoding": "chunked"})
    client.send(f"{FLOOD_BYTES:x}\r\n")
    sent = send_until_blocked(client.socket)
    assert sent < FLOOD_BYTES
    gate.open()
    client.send(bytes(FLOOD_BYTES - sent) + b"\r\n0\r\n\r\n")
    assert client.read_response().text == str(FLOOD_BYTES)


def test_a_client_that_does_not_read_holds_the_origin_back(origin, forecache):
    sent = []

    @origin.on("/download")
    def _(request):
        request.send_head({**UNCACHEABLE, "Content-Length": FLOOD_BYTES})
        sent.append(send_until_blocked(request.wire.socket))
        request.wire.send(bytes(FLOOD_BYTES - sent[0]))

    client = forecache().connect()
    client.send_request("GET", "/download")
    assert wait_until(lambda: sent)[0] < FLOOD_BYTES
    assert len(client.read_response().body) == FLOOD_BYTES


def test_expect_is_answered_before_the_body_is_sent(origin, forecache):
    serve_echo(origin)
    client = forecache().connect()
    client.send_request("POST", "/echo", {"Expect": "100-continue", "Content-Length": 4})
    assert client.read_one_head().status == 100
    client.send("body")
    response = client.read_response()
    assert (response.text, response.interim) == ("body", [])


def test_early_hints_are_passed_on_at_once_except_to_http_1_0(origin, forecache):
    gate = origin.gate()

    @origin.on("/page")
    def _(request):
        request.send_head({"Link": "</style.css>; rel=preload"}, 103)
        gate.wait()
        request.respond("hello", UNCACHEABLE)

    proxy = forecache()
    client = proxy.connect()
    client.send_request("GET", "/page")
    hints = client.read_one_head()
    assert (hints.status, hints.headers["Link"]) == (103, "</style.css>; rel=preload")
    gate.open()
    assert client.read_response().text == "hello"
    assert proxy.connect().request("GET", "/page", version="HTTP/1.0").interim == []


def test_a_client_that_stops_sending_still_gets_its_replies(origin, forecache):
    gate = origin.gate()
    origin.serve("/page", "hello", FRESH, gate=gate)
    client = forecache().connect()
    client.send(request_for("/page") * 2)
    client.socket.shutdown(socket.SHUT_WR)
    gate.wait_for_arrivals()
    gate.open()
    assert [client.read_response().text for _ in range(2)] == ["hello", "hello"]
    assert client.is_closed()


def test_an_upload_that_breaks_off_never_looks_complete_to_the_origin(origin, forecache):
    outcome = []

    @origin.on("/upload", read_body=False)
    def _(request):
        try:
            outcome.append(b"".join(request.pieces))
        except Cut:
            outcome.append("cut")

    client = forecache().connect()
    client.send_request("POST", "/upload", {"Transfer-Encoding": "chunked"})
    client.send("3\r\none\r\n")
    origin.wait_for("/upload")
    client.socket.shutdown(socket.SHUT_WR)
    assert client.read_response().status == 400
    assert wait_until(lambda: outcome) == ["cut"]


def test_a_refusal_can_be_read_by_a_client_that_first_sends_much_more(forecache):
    client = forecache().connect()
    client.send(b"POST / HTTP/1.1\r\nHost: a\r\nContent-Length: -1\r\n\r\n" + bytes(16 << 20))
    response = client.read_response()
    assert (response.status, response.text) == (400, "malformed Content-Length")
    assert client.read_to_end() == b""


@pytest.mark.parametrize(
    "version, length",
    [("HTTP/1.1", 100), ("HTTP/1.1", None), ("HTTP/1.0", 100), ("HTTP/1.0", None)],
)
def test_a_client_can_tell_that_a_body_was_cut(origin, forecache, version, length):
    gate = origin.gate()

    @origin.on("/cut")
    def _(request):
        if length:
            request.respond("start", {"Content-Length": length})
        else:
            request.start_chunks()
            request.send_chunk("start")
        gate.wait()
        request.wire.close()

    client = forecache().connect()
    client.send_request("GET", "/cut", version=version)
    response = client.read_head()
    assert response.read(5) == b"start"
    gate.open()
    with pytest.raises(Cut):
        response.read()


@pytest.mark.parametrize("leave", ["reset", "close"])
def test_an_event_stream_arrives_event_by_event_and_ends_with_its_client(origin, forecache, leave):
    gate = origin.gate()
    origin_saw_close = []

    @origin.on("/events")
    def _(request):
        request.start_chunks({"Content-Type": "text/event-stream"})
        gate.wait()
        request.send_chunk("data: 1\n\n")
        origin_saw_close.append(request.wire.is_closed())

    client = forecache().connect()
    client.send_request("GET", "/events")
    response = client.read_head()
    gate.open()
    assert response.read(9) == b"data: 1\n\n"
    getattr(client, leave)()
    assert wait_until(lambda: origin_saw_close) == [True]


def test_a_tunnel_carries_early_bytes_and_a_half_close(origin, forecache):
    upgrade = {"Connection": "Upgrade", "Upgrade": "websocket"}

    @origin.on("/socket")
    def _(request):
        request.send_head(upgrade, 101)
        request.wire.send(request.wire.read_to_end()[::-1])
        request.wire.close()

    client = forecache().connect()
    client.send_request("GET", "/socket", upgrade)
    client.send("early")
    assert client.read_head().headers["Upgrade"] == "websocket"
    client.send(noise(1_000_000))
    client.socket.shutdown(socket.SHUT_WR)
    assert client.read_to_end() == (b"early" + noise(1_000_000))[::-1]


def test_a_declined_upgrade_opens_no_tunnel(origin, forecache):
    origin.serve("/socket", "no", UNCACHEABLE)
    client = forecache().connect()
    client.send_request("GET", "/socket", {"Connection": "Upgrade", "Upgrade": "websocket"})
    client.send("GET /hidden HTTP/1.1\r\nHost : a\r\n\r\n")
    assert [client.read_response().status for _ in range(2)] == [200, 400]
    assert origin.count("/hidden") == 0
