"""Whatever two readers could frame differently is refused, and none of it reaches the origin."""

from support.http2 import END_STREAM, Frame, Http2, frame, request_fields
from support.wire import Cut

POST = "POST /smuggle HTTP/1.1\r\nHost: localhost\r\n"
CHUNKED = POST + "Transfer-Encoding: chunked\r\n\r\n"
HIDDEN = "GET /hidden HTTP/1.1\r\nHost: localhost\r\n\r\n"

HTTP1 = {
    "both lengths": (
        400,
        POST + "Content-Length: 5\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n",
    ),
    "two lengths that differ": (400, POST + "Content-Length: 0\r\nContent-Length: 4\r\n\r\n"),
    "two lengths that agree": (400, POST + "Content-Length: 0\r\nContent-Length: 0\r\n\r\n"),
    "a list of lengths": (400, POST + "Content-Length: 0, 4\r\n\r\n"),
    "a signed length": (400, POST + "Content-Length: +4\r\n\r\n"),
    "a hexadecimal length": (400, POST + "Content-Length: 0x4\r\n\r\n"),
    "an empty length": (400, POST + "Content-Length:\r\n\r\n"),
    "a length that overflows": (400, POST + f"Content-Length: {2**64 + 4}\r\n\r\n"),
    "chunked twice": (400, POST + "Transfer-Encoding: chunked\r\n" * 2 + "\r\n0\r\n\r\n"),
    "chunked not last": (400, POST + "Transfer-Encoding: chunked, identity\r\n\r\n0\r\n\r\n"),
    "nearly chunked": (400, POST + "Transfer-Encoding: xchunked\r\n\r\n0\r\n\r\n"),
    "a vertical tab": (400, POST + "Transfer-Encoding: \vchunked\r\n\r\n0\r\n\r\n"),
    "another coding": (501, POST + "Transfer-Encoding: gzip, chunked\r\n\r\n0\r\n\r\n"),
    "chunked in HTTP/1.0": (400, CHUNKED.replace("1.1", "1.0") + "0\r\n\r\n"),
    "space before the colon": (400, POST + "Content-Length : 4\r\n\r\n"),
    "tab before the colon": (400, POST + "Transfer-Encoding\t: chunked\r\n\r\n0\r\n\r\n"),
    "a folded line": (400, POST + "Transfer-Encoding:\r\n chunked\r\n\r\n0\r\n\r\n"),
    "space before the first field": (400, "GET / HTTP/1.1\r\n Host: localhost\r\n\r\n"),
    "bare LF in the head": (400, POST + "A: b\nContent-Length: 4\r\n\r\n"),
    "bare CR in the head": (400, POST + "A: b\rContent-Length: 4\r\n\r\n"),
    "bare LF ending the head": (400, POST + "\n"),
    "NUL in a value": (400, POST + "A: b\0c\r\n\r\n"),
    "an empty name": (400, POST + ": b\r\n\r\n"),
    "no colon": (400, POST + "Content-Length 4\r\n\r\n"),
    "no Host": (400, "GET / HTTP/1.1\r\n\r\n"),
    "two Hosts": (400, POST + "Host: other\r\n\r\n"),
    "a path in Host": (400, "GET / HTTP/1.1\r\nHost: localhost/other\r\n\r\n"),
    "a space in the target": (400, "GET /a b HTTP/1.1\r\nHost: localhost\r\n\r\n"),
    "no version": (400, "GET /\r\n\r\n"),
    "a later version": (505, "GET / HTTP/3.0\r\nHost: localhost\r\n\r\n"),
    "CONNECT": (501, "CONNECT localhost:1 HTTP/1.1\r\nHost: localhost:1\r\n\r\n"),
    "a head over 64 KB": (431, POST + f"A: {'a' * 65536}\r\n\r\n"),
    "too many fields": (431, POST + "A: b\r\n" * 256 + "\r\n"),
    "a chunk size that is no number": (400, CHUNKED + "z\r\n"),
    "a signed chunk size": (400, CHUNKED + "+1\r\na\r\n0\r\n\r\n"),
    "a prefixed chunk size": (400, CHUNKED + "0x1\r\na\r\n0\r\n\r\n"),
    "a chunk size that overflows": (400, CHUNKED + "10000000000000001\r\na\r\n0\r\n\r\n"),
    "bare LF after a chunk size": (400, CHUNKED + "1\na\r\n0\r\n\r\n"),
    "bare LF in a chunk extension": (400, CHUNKED + "1;a\nb\r\na\r\n0\r\n\r\n"),
    "a chunk longer than it says": (400, CHUNKED + "1\r\nabc\r\n0\r\n\r\n"),
    "bare LF after a chunk": (400, CHUNKED + "1\r\na\n0\r\n\r\n"),
    "a request among the trailers": (400, CHUNKED + "1\r\na\r\n0\r\n"),
}

GET2, POST2 = request_fields("/smuggle"), request_fields("/smuggle", "POST")

# The fields, and the body or None.
HTTP2 = {
    "a line break in a value": ([*GET2, ("a", "b\r\n\r\n" + HIDDEN)], None),
    "bare LF in a value": ([*GET2, ("a", "b\nc: d")], None),
    "NUL in a value": ([*GET2, ("a", "b\0c")], None),
    "space around a value": ([*GET2, ("a", " b")], None),
    "a line break in a cookie": ([*GET2, ("cookie", "a=b"), ("cookie", "c\r\nd: e")], None),
    "a line break in a name": ([*GET2, ("a: b\r\nc", "d")], None),
    "a colon in a name": ([*GET2, ("transfer-encoding:chunked", "")], None),
    "an upper-case name": ([*GET2, ("Content-Length", "4")], None),
    "an empty name": ([*GET2, ("", "b")], None),
    "a request line in the method": (request_fields("/", "GET /hidden HTTP/1.1\r\nA:"), None),
    "a space in the path": (request_fields("/hidden HTTP/1.1"), None),
    "a line break in the path": (request_fields("/a\r\nb"), None),
    "a URL as the path": (request_fields("http://other/"), None),
    "an empty path": (request_fields(""), None),
    "two paths": ([*GET2, (":path", "/hidden")], None),
    "no method": (GET2[1:], None),
    "a pseudo-field after a field": ([*GET2[:3], ("a", "b"), GET2[3]], None),
    "an unknown pseudo-field": ([*GET2, (":other", "b")], None),
    "a user in the authority": (request_fields("/", authority="other@localhost"), None),
    "a Host that contradicts the authority": ([*GET2, ("host", "other")], None),
    "Transfer-Encoding": ([*POST2, ("transfer-encoding", "chunked")], "0\r\n\r\n" + HIDDEN),
    "Connection": ([*GET2, ("connection", "keep-alive")], None),
    "Upgrade": ([*GET2, ("upgrade", "websocket")], None),
    "TE other than trailers": ([*GET2, ("te", "chunked")], None),
    "a body where the length is 0": ([*POST2, ("content-length", "0")], HIDDEN),
    "a body longer than the length": ([*POST2, ("content-length", "1")], "a" + HIDDEN),
    "a body shorter than the length": ([*POST2, ("content-length", "100")], "a"),
    "a length and no body": ([*POST2, ("content-length", "100")], None),
    "two lengths": ([*POST2, ("content-length", "1"), ("content-length", "2")], "a"),
    "CONNECT": ([(":method", "CONNECT"), (":authority", "localhost:1")], None),
}


def assert_the_origin_heard_nothing(origin, proxy):
    assert proxy.get("/last").status == 404
    assert (origin.connections, [request.path for request in origin.requests]) == (1, ["/last"])


def test_ambiguous_http1_requests_are_refused_and_their_connections_closed(origin, forecache):
    proxy = forecache(workers=1)
    for name, (status, request) in HTTP1.items():
        with proxy.connect() as client:
            client.send(request + HIDDEN)
            response = client.read_response()
            assert (response.status, response.headers["Connection"]) == (status, "close"), name
            assert response.text and client.is_closed(), name
    assert_the_origin_heard_nothing(origin, proxy)


def test_a_head_is_not_forwarded_before_its_first_chunk_has_been_checked(origin, forecache):
    proxy = forecache(workers=1)
    client = proxy.connect()
    client.send(POST + "Transfer-Encoding: chunked\r\nExpect: 100-continue\r\n\r\n")
    assert client.read_one_head().status == 100
    client.send("z\r\n")
    assert client.read_response().status == 400
    assert_the_origin_heard_nothing(origin, proxy)


def test_http2_requests_that_would_be_ambiguous_as_http1_are_refused(origin, forecache):
    proxy = forecache(workers=1)
    for name, (fields, body) in HTTP2.items():
        with proxy.connect() as client:
            session = Http2(client)
            stream = session.new_stream()
            data = frame(Frame.DATA, stream, body.encode(), END_STREAM) if body else b""
            session.send(session.field_frames(stream, fields, end=not body) + data)
            try:
                answer = session.finish(stream)
                assert answer.reset or answer.status in (400, 501), name
            except Cut:
                assert session.goaway[1], name
    assert_the_origin_heard_nothing(origin, proxy)
