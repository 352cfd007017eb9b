"""What is sent to an origin, and what is made of its answers, however odd they are."""

import os
import random
import time

import pytest

from support import Cut, wait_until
from support.http2 import Http2
from support.launch import with_descriptors
from support.redis import is_from_tier, share

CACHEABLE = "Cache-Control: max-age=60\r\n"


def answer_raw(origin, path, raw):
    @origin.on(path)
    def _(request):
        request.wire.send(raw)
        request.wire.close()


def test_the_target_and_fields_arrive_as_they_were_sent(origin, forecache):
    proxy = forecache()
    for target in "/a/../b", "//elsewhere.test/x", "/%2e%2e/a%20b?q=%zz&&", "/@elsewhere.test":
        proxy.get(target)
        assert origin.requests[-1].target == target

    fields = [("X-Empty", ""), ("x-Twice", "1"), ("X-twice", "2;"), ("Accept", "text/plain")]
    proxy.request("POST", "/", fields, "body")
    assert [line for line in origin.requests[-1].headers if line in fields] == fields


def test_no_field_is_made_up(origin, forecache):
    proxy = forecache()
    proxy.get("/")
    proxy.request("POST", "/", body=b"x" * 2_000_000)
    proxy.request("PUT", "/", body=[b"x"])
    assert len(origin.requests) == 3
    for request in origin.requests:
        assert not {"accept", "content-type", "expect", "user-agent"} & {*request.headers.names()}


def test_each_method_is_framed_rightly_on_one_pooled_connection(origin, forecache):
    origin.serve("/", "answer", {"Cache-Control": "no-store"})
    client = forecache().connect()
    steps = [
        ("PUT", b"abc", "3"),
        ("GET", None, None),
        ("HEAD", None, None),
        ("POST", None, "0"),
        ("PATCH", [b"a", b"bc"], None),
        ("DELETE", None, None),
        ("PROPFIND", b"abc", "3"),
        ("DELETE", b"", "0"),
        ("OPTIONS", None, None),
    ]
    for method, body, length in steps:
        response = client.request(method, "/", body=body)
        assert (response.status, response.body) == (200, b"" if method == "HEAD" else b"answer")
        received = origin.requests[-1]
        assert (received.method, received.headers.get("Content-Length")) == (method, length)
        assert received.body == (b"abc" if body else b"")
    assert origin.connections == 1


def test_te_says_only_whether_trailers_are_welcome(origin, forecache):
    proxy = forecache()
    for sent, seen in [("trailers", "trailers"), ("gzip, Trailers", "trailers"), ("gzip", None)]:
        proxy.request("POST", "/", {"TE": sent, "Connection": "TE"}, "x")
        received = origin.requests[-1].headers
        assert (received.get("TE"), received.get("Connection")) == (seen, seen and "TE")
    Http2(proxy.connect()).get("/", [("te", "trailers")])
    assert origin.requests[-1].headers["TE"] == "trailers"


@pytest.mark.parametrize("continues", [False, True])
def test_expect_goes_on_only_if_it_may_be_signed(origin, forecache, continues):
    @origin.on("/")
    def _(request):
        if continues:
            request.send_head(status=100)
        request.respond()

    client = forecache().connect()
    for scheme, seen in [("Bearer", None), ("AWS4-HMAC-SHA256", "100-continue"), ("Basic", None)]:
        fields = {"Expect": "100-continue", "Authorization": f"{scheme} x"}
        assert client.request("PUT", "/", fields, "body").status == 200
        assert origin.requests[-1].headers.get("Expect") == seen
    assert origin.connections == (1 if continues else 2)


def test_a_very_large_head_reaches_every_client_from_every_store(origin, redis, node, tmp_path):
    tags = ",".join(f"product_{number}" for number in range(100_000, 117_000))
    assert 245 * 1024 < len(tags) < 256 * 1024
    origin.serve("*", "page", {"Cache-Control": "max-age=600", "X-Magento-Tags": tags})
    first, second = node(redis.url, "--state-dir", tmp_path / "state"), node(redis.url)
    session = Http2(first.connect())
    assert [session.get("/h2").headers["x-magento-tags"] == tags for _ in range(2)] == [True] * 2
    share(first, "/page")
    from_tier = second.get("/page")
    first.stop()
    first.start()
    restored = first.get("/page")
    assert is_from_tier(from_tier) and restored.hit and not is_from_tier(restored)
    assert from_tier.headers["X-Magento-Tags"] == restored.headers["X-Magento-Tags"] == tags
    assert len(origin.requests) == 2


def test_a_proxy_in_the_environment_is_ignored(origin, make_origin, forecache):
    bystander = make_origin()
    origin.serve("/", "direct")
    environment = {**os.environ, "http_proxy": bystander.url, "all_proxy": bystander.url}
    assert forecache(popen={"env": {**environment, "no_proxy": ""}}).get("/").body == b"direct"
    assert bystander.connections == 0


def test_a_broken_head_gives_502_and_is_neither_stored_nor_retried(origin, forecache):
    ok = f"HTTP/1.1 200 OK\r\n{CACHEABLE}"
    answers = {
        "nothing": "",
        "not-http": "SSH-2.0-OpenSSH\r\n",
        "noise": random.Random(1).randbytes(5000),
        "unfinished": f"{ok}Content-Le",
        "no-empty-line": ok,
        "two-lengths": f"{ok}Content-Length: 2\r\nContent-Length: 3\r\n\r\nabc",
        "bad-length": f"{ok}Content-Length: 3x\r\n\r\nabc",
        "negative-length": f"{ok}Content-Length: -3\r\n\r\nabc",
        "both-framings": f"{ok}Content-Length: 5\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n",
        "chunked-with-parameter": f"{ok}Transfer-Encoding: chunked;a=b\r\n\r\n3\r\nabc\r\n",
        "folded": f"{ok}X: a\r\n b\r\nContent-Length: 0\r\n\r\n",
        "no-colon": f"{ok}nonsense\r\nContent-Length: 0\r\n\r\n",
        "bare-cr": f"{ok}X: a\rSet-Cookie: b\r\nContent-Length: 0\r\n\r\n",
        "nul": f"{ok}X: a\0b\r\nContent-Length: 0\r\n\r\n",
        "bad-status": "HTTP/1.1 20 OK\r\nContent-Length: 0\r\n\r\n",
        "huge": f"{ok}X: {'a' * 270_000}\r\nContent-Length: 0\r\n\r\n",
        "only-interim": "HTTP/1.1 103 Early Hints\r\n\r\n",
        "endless-interim": "HTTP/1.1 100 Continue\r\n\r\n" * 11_000 + f"{ok}\r\n",
        "unasked-upgrade": "HTTP/1.1 101 Switching Protocols\r\nUpgrade: x\r\n\r\nraw",
    }
    proxy = forecache()
    for name, raw in answers.items():
        answer_raw(origin, f"/{name}", raw)
        assert [proxy.get(f"/{name}").status for _ in range(2)] == [502, 502], name
        assert origin.count(f"/{name}") == 2, name


def test_odd_but_lawful_answers_pass(origin, forecache):
    answers = {
        "until-close": ("HTTP/1.0 200 OK\r\n\r\nabc", 200),
        "bare-lf": ("HTTP/1.1 200 OK\nContent-Length: 3\n\nabc", 200),
        "no-reason": ("HTTP/1.1 200\r\nContent-Length: 3\r\n\r\nabc", 200),
        "same-length-twice": ("HTTP/1.1 200 OK\r\n" + "Content-Length: 3\r\n" * 2 + "\r\nabc", 200),
        "unknown-status": ("HTTP/1.1 999 What\r\nContent-Length: 3\r\n\r\nabc", 999),
        "unknown-transfer-coding": ("HTTP/1.1 200 OK\r\nTransfer-Encoding: foo\r\n\r\nabc", 200),
        "encoded": ("HTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\n\r\nabc", 200),
        "redirect": ("HTTP/1.1 302 Found\r\nLocation: /next\r\n\r\nabc", 302),
        "challenge": ("HTTP/1.1 401 No\r\nWWW-Authenticate: Basic realm=a\r\n\r\nabc", 401),
        "large-head": (f"HTTP/1.1 200 OK\r\nX: {'a' * 60_000}\r\n\r\nabc", 200),
    }
    proxy = forecache()
    for name, (raw, status) in answers.items():
        answer_raw(origin, f"/{name}", raw)
        response = proxy.get(f"/{name}")
        assert (response.status, response.body) == (status, b"abc"), name
    assert len(origin.requests) == len(answers)


def test_interim_heads_and_trailers_stay_apart_from_the_head(origin, forecache):
    @origin.on("/")
    def _(request):
        request.send_head({"Link": "</style.css>; rel=preload"}, status=103)
        request.start_chunks({"Cache-Control": "no-store"})
        request.send_chunk("abc")
        request.end_chunks({"Checksum": "1"})

    response = forecache().get("/", {"TE": "trailers"})
    assert [(head.status, "Link" in head.headers) for head in response.interim] == [(103, True)]
    assert not {"link", "checksum"} & {*response.headers.names()}
    assert (response.body, response.trailers["Checksum"]) == (b"abc", "1")


def test_trailers_are_tidied_and_carry_no_framing_or_cookie(origin, forecache):
    barred = "Content-Length: 9\r\nTransfer-Encoding: x\r\nConnection: x\r\nSet-Cookie: a=b\r\n"
    head = "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n"
    answer_raw(origin, "/", f"{head}1\r\na\r\n0\r\n{barred}sum : 1\n\n")
    proxy = forecache()
    for response in proxy.get("/", {"TE": "trailers"}), Http2(proxy.connect()).get("/"):
        assert (response.body, [*response.trailers]) == (b"a", [("sum", "1")])


@pytest.mark.parametrize(
    "start, rest, ending",
    [
        ("Content-Length: 9\r\n\r\nabc", "", "close"),
        ("Transfer-Encoding: chunked\r\n\r\n3\r\nabc\r\n", "", "close"),
        ("Transfer-Encoding: chunked\r\n\r\n3\r\nabc\r\n", "zz\r\n0\r\n\r\n", "close"),
        ("\r\nabc", "", "reset"),
    ],
)
def test_a_body_that_breaks_off_is_cut_and_not_stored(origin, forecache, start, rest, ending):
    gate = origin.gate()

    @origin.on("/")
    def _(request):
        request.wire.send(f"HTTP/1.1 200 OK\r\n{CACHEABLE}{start}")
        gate.wait()
        request.wire.send(rest)
        getattr(request.wire, ending)()

    proxy = forecache()
    client = proxy.connect()
    client.send_request("GET", "/")
    response = client.read_head()
    assert response.read(at_least=3) == b"abc"
    gate.open()
    with pytest.raises(Cut):
        response.read()
    origin.serve("/", "whole")
    assert proxy.get("/").body == b"whole"


@pytest.mark.parametrize("late", [False, True])
def test_bytes_after_a_response_never_answer_the_next_request(origin, forecache, late):
    stray = f"HTTP/1.1 200 OK\r\n{CACHEABLE}Content-Length: 5\r\n\r\nstray"
    gate, closed = origin.gate(), origin.gate()

    @origin.on("/first")
    def _(request):
        request.wire.send("HTTP/1.1 200 OK\r\nContent-Length: 1\r\n\r\na" + ("" if late else stray))
        if late:
            gate.wait()
            request.wire.send(stray)
            assert request.wire.is_closed()
            closed.wait()

    origin.serve("/second", "second")
    client = forecache().connect()
    assert client.get("/first").body == b"a"
    gate.open()
    closed.wait_for_arrivals(late)
    assert client.request("POST", "/second", body="x").body == b"second"


@pytest.mark.parametrize("during_pause", [False, True])
def test_bytes_after_a_response_that_ended_in_a_pause_are_noticed(origin, forecache, during_pause):
    session = Http2(forecache(workers=1).connect(), window=0)
    for size in range(100_000, 300_000, 30_000):  # so that one's last read falls in the pause
        gate, sent, closed = origin.gate(), origin.gate(), []

        @origin.on("/")
        def _(request):
            request.respond(bytes(size), {"Cache-Control": "no-store"})
            gate.wait()
            request.wire.send("stray")
            sent.open()
            closed.append(request.wire.is_closed())

        stream = session.start("/")
        gate.wait_for_arrivals()
        for _ in range(8):  # each is a turn of the worker's loop
            session.synchronise()
        if during_pause:
            gate.open()
            sent.wait()
        session.allow(stream, size)
        assert len(session.finish(stream).body) == size
        gate.open()
        assert wait_until(lambda: closed, "the connection to be closed") == [True]


def test_a_burst_of_misses_leaves_descriptors_for_clients(origin, forecache):
    gate = origin.gate()
    origin.serve("/", gate=gate)
    proxy = forecache(popen=with_descriptors(120), workers=1)
    session = Http2(proxy.connect())
    streams = [session.start("/", method="POST") for _ in range(80)]
    gate.wait_for_arrivals(len(streams))
    gate.open()
    assert {session.finish(stream).status for stream in streams} == {200}
    clients = [proxy.connect() for _ in range(40)]
    assert {client.get("/").status for client in 2 * clients} == {200}


@pytest.mark.parametrize("framing", ["length", "chunks", "close"])
@pytest.mark.parametrize("secure", [False, True])
def test_a_body_comes_whole_through_many_pauses(make_origin, forecache, authority, framing, secure):
    body = random.Random(1).randbytes(5_000_000)
    server = make_origin(tls=authority.server_context("127.0.0.1") if secure else None)

    @server.on("/")
    def _(request):
        if framing == "length":
            request.respond(body)
        elif framing == "chunks":
            request.start_chunks()
            for at in range(0, len(body), 10_000):
                request.send_chunk(body[at : at + 10_000])
            request.end_chunks({"Checksum": "1"})
        else:
            request.wire.send(b"HTTP/1.0 200 OK\r\n\r\n" + body)
            (request.wire.socket.unwrap() if secure else request.wire).close()

    proxy = forecache("--origin", server.url, origin_ca_file=authority.ca_file)
    client = proxy.connect(receive_buffer=32_768)
    for _ in range(3):
        response = client.get("/", {"TE": "trailers"})
        assert response.body == body
        assert ("Checksum" in response.trailers) == (framing == "chunks")
    assert server.connections == (3 if framing == "close" else 1)


@pytest.mark.parametrize("chunked", [False, True])
def test_a_large_upload_arrives_whole(origin, forecache, chunked):
    body = random.Random(1).randbytes(6_000_000)
    pieces = [body[at : at + 100_000] for at in range(0, len(body), 100_000)]
    origin.serve("/", "thanks")
    assert forecache().request("POST", "/", body=pieces if chunked else body).body == b"thanks"
    assert origin.requests[0].body == body


def test_chunks_stay_framed_after_a_head_that_takes_two_writes(make_origin, forecache, authority):
    server = make_origin(tls=authority.server_context("127.0.0.1"))
    server.serve("/", "thanks")
    proxy = forecache("--origin", server.url, origin_ca_file=authority.ca_file)
    body = b"0\r\n\r\nGET /hidden HTTP/1.1\r\nHost: a\r\n\r\n"
    assert proxy.request("POST", "/", {"Padding": "a" * 65_400}, [body]).status == 200
    assert [(request.path, request.body) for request in server.requests] == [("/", body)]


@pytest.mark.parametrize("status", [200, 413])
def test_an_answer_before_the_end_of_an_upload_reaches_the_client(origin, forecache, status):
    @origin.on("/", read_body=False)
    def _(request):
        request.respond("enough", status=status)

    origin.serve("/next", "next")
    proxy = forecache("--workers", 1)
    client = proxy.connect()
    client.send_request("POST", "/", {"Content-Length": 1_000_000}, b"the start")
    response = client.read_response()
    assert (response.status, response.body) == (status, b"enough")
    assert proxy.get("/next").body == b"next"


@pytest.mark.parametrize("secure", [False, True])
def test_an_answer_that_comes_with_a_reset_is_read(make_origin, forecache, authority, secure):
    server = make_origin(tls=authority.server_context("127.0.0.1") if secure else None)
    gate, sent = server.gate(), server.gate()

    @server.on("/", read_body=False)
    def _(request):
        gate.wait()
        request.respond("x" * 10_000, status=413)
        request.wire.reset()
        sent.open()

    proxy = forecache("--origin", server.url, origin_ca_file=authority.ca_file)
    client = proxy.connect()
    client.send_request("POST", "/", {"Content-Length": 1_000_000}, b"the start")
    gate.wait_for_arrivals()
    with proxy.paused():
        client.send(bytes(40_000))
        gate.open()
        sent.wait()
    response = client.read_response()
    assert (response.status, len(response.body)) == (413, 10_000)


def test_an_upload_that_the_origin_does_not_read_stalls_its_client(origin, forecache):
    gate = origin.gate()
    origin.on("/", read_body=False)(lambda _: gate.wait())
    client = forecache().connect()
    client.send_request("POST", "/", {"Content-Length": 1 << 30})
    client.socket.settimeout(0.5)
    with pytest.raises(TimeoutError):
        for _ in range(64):
            client.send(bytes(1 << 20))
    gate.open()


def test_an_abandoned_upload_is_never_passed_off_as_whole(origin, forecache):
    outcome = []
    done = origin.gate()

    @origin.on("/", read_body=False)
    def _(request):
        try:
            outcome.append(b"".join(request.pieces))
        except Cut:
            outcome.append("cut")
        done.wait()

    client = forecache().connect()
    client.send_request("POST", "/", {"Transfer-Encoding": "chunked"})
    client.send("3\r\nabc\r\n")
    origin.wait_for("/")
    client.reset()
    done.wait_for_arrivals()
    assert outcome == ["cut"]


def test_an_origin_that_hangs_gives_504(origin, forecache):
    origin.serve("/", gate=origin.gate())
    proxy = forecache(origin_timeout="200ms")
    assert proxy.get("/").status == 504
    proxy.wait_for_log("no progress in 0.2 s")


def test_an_answer_that_came_while_the_proxy_stood_still_is_no_time_out(origin, forecache):
    origin.serve("/", "in time", gate=(gate := origin.gate()))
    proxy = forecache(origin_timeout="1s")
    client = proxy.connect()
    client.send_request("POST", "/")
    gate.wait_for_arrivals()
    with proxy.paused():
        gate.open()
        time.sleep(1.1)
    assert client.read_response().text == "in time"


def test_an_origin_that_hangs_in_the_body_is_cut(origin, forecache):
    @origin.on("/")
    def _(request):
        request.start_chunks()
        request.send_chunk("abc")
        assert request.wire.is_closed()

    with pytest.raises(Cut):
        forecache(origin_timeout="1s").get("/")


def test_only_the_origins_own_gaps_count_towards_its_time_out(origin, forecache):
    """The sleeps are the subject here: each exchange outlasts the time-out."""
    timeout, large = 2, 24_000_000

    @origin.on("/trickle")
    def _(request):
        request.start_chunks()
        for _ in range(25):
            time.sleep(timeout / 20)
            request.send_chunk("x")
        request.end_chunks()

    origin.serve("/upload", "thanks")
    origin.serve("/large", bytes(large), {"Cache-Control": "no-store"})
    proxy = forecache(origin_timeout=timeout)
    slow_sender, slow_reader = proxy.connect(), proxy.connect()
    slow_sender.send_request("POST", "/upload", {"Content-Length": 2}, "a")
    slow_reader.send_request("GET", "/large")
    unread = slow_reader.read_head()

    assert proxy.get("/trickle").body == b"x" * 25
    slow_sender.send("b")
    assert slow_sender.read_response().body == b"thanks"
    assert len(unread.read()) == large
