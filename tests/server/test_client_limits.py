"""Slow clients, too many clients, and what the well-behaved ones see meanwhile."""

import os
import resource
import select
import signal
import socket
from pathlib import Path

import pytest
from support import Cut, wait_until
from support.clients import FLOOD_BYTES, FRESH, UNCACHEABLE, noise, send_until_blocked
from support.http2 import END_STREAM, Error, Frame, Http2, frame
from support.launch import with_descriptors

SHORT = 0.2


def trickle(client, data):
    """Sends `data` again and again, well within any time-out, until the proxy says something."""
    while not select.select([client.socket], [], [], SHORT / 10)[0]:
        client.send(data)


def open_descriptors(proxy):
    return len(os.listdir(f"/proc/{proxy.process.pid}/fd"))


def test_a_head_has_a_deadline_however_steadily_it_trickles(forecache):
    proxy = forecache(head_timeout=SHORT)
    silent, slow = proxy.connect(), proxy.connect()
    slow.send("GET / HTTP/1.1\r\nA: ")
    trickle(slow, "a")
    assert slow.is_closed() or slow.read_response().status == 408
    assert silent.is_closed()


def test_a_later_head_gets_the_deadline_of_a_head_and_not_of_idleness(forecache):
    client = forecache(head_timeout=1).connect()
    client.send("GET / HTTP/1.1\r\nHost: a\r\n\r\nGET / HT")
    assert [client.read_response().status for _ in range(2)] == [404, 408]


def test_idle_connections_are_closed_but_waiting_ones_are_not(origin, forecache):
    gate = origin.gate()
    origin.serve("/slow", "slow", UNCACHEABLE, gate=gate)
    proxy = forecache(idle_timeout=SHORT, client_timeout=SHORT)
    waiting, idle = proxy.connect(), proxy.connect()
    waiting.send_request("GET", "/slow")
    gate.wait_for_arrivals()
    idle.get("/")
    assert idle.is_closed()
    gate.open()
    assert waiting.read_response().text == "slow"


def test_an_upload_that_stalls_gets_408(forecache):
    proxy = forecache(client_timeout=SHORT)
    client, session = proxy.connect(), Http2(proxy.connect())
    client.send_request("POST", "/", {"Content-Length": 10}, "start")
    stream = session.start("/", method="POST", end=False)
    assert client.read_response().status == session.finish(stream).status == 408


def test_a_client_that_stops_reading_is_dropped_while_others_are_served(origin, forecache):
    origin_was_cut = []

    @origin.on("/download")
    def _(request):
        try:
            request.respond(bytes(FLOOD_BYTES), UNCACHEABLE)
        except OSError:
            origin_was_cut.append(True)

    proxy = forecache(client_timeout=SHORT, workers=1)
    client = proxy.connect(receive_buffer=100_000)
    client.send_request("GET", "/download")
    assert proxy.get("/other").status == 404
    wait_until(lambda: origin_was_cut)
    with pytest.raises(Cut):
        client.read_response()


def test_a_client_that_pipelines_and_never_reads_is_held_back(origin, forecache):
    origin.serve("/page", bytes(4000), FRESH)
    proxy = forecache(workers=1)
    client = proxy.connect(receive_buffer=100_000)
    client.get("/page")
    client.send("GET /page HTTP/1.1\r\nHost: localhost\r\n\r\n" * 3000)
    assert send_until_blocked(client.socket) < FLOOD_BYTES
    assert proxy.get("/page").hit


def test_a_slow_reader_gets_every_byte_of_a_hit(origin, forecache):
    origin.serve("/large", noise(6_000_000), FRESH)
    proxy = forecache("--memory", "256m", workers=1)
    proxy.get("/large")
    slow = proxy.connect(receive_buffer=100_000)
    slow.send_request("GET", "/large")
    response = slow.read_head()
    assert proxy.get("/large").body == noise(6_000_000)
    assert response.hit and response.read() == noise(6_000_000)


def test_a_body_in_the_kernel_outlives_its_object(origin, forecache):
    """The kernel sends large bodies from the store's own pages, which must never be reused."""
    size = 1_000_000
    origin.on("*")(lambda request: request.respond(request.path[1] * size, FRESH))
    proxy = forecache(workers=1)
    proxy.get("/a")
    slow = proxy.connect()
    slow.send_request("GET", "/a")
    response = slow.read_head()
    assert response.hit and proxy.request("PURGE", "/a").status == 200
    for path in "/b", "/c", "/d":
        proxy.get(path)
    assert response.read() == b"a" * size


def test_http2_streams_and_connections_time_out(origin, forecache):
    origin.serve("/page", "hello", FRESH)
    proxy = forecache(client_timeout=SHORT, idle_timeout=1)
    session = Http2(proxy.connect(), window=0)
    assert session.get("/page").reset == Error.CANCEL
    while not session.goaway:  # pings are not requests
        select.select([session.client.socket], [], [], SHORT / 10)
        session.send(frame(Frame.PING, payload=bytes(8)))
        session.read_frame()
    assert session.goaway[1] == Error.NONE


def test_an_http2_field_block_has_a_deadline(forecache):
    session = Http2(forecache(head_timeout=1).connect())
    session.send(frame(Frame.HEADERS, session.new_stream(), flags=END_STREAM))
    session.read_to_end()
    assert session.goaway


def test_a_silent_tunnel_is_closed(origin, forecache):
    upgrade = {"Connection": "Upgrade", "Upgrade": "websocket"}
    origin.on("/")(lambda request: (request.send_head(upgrade, 101), request.wire.is_closed()))
    client = forecache(tunnel_timeout=SHORT).connect()
    assert client.request("GET", "/", upgrade).status == 101
    assert client.is_closed()


def test_at_the_limit_the_longest_idle_connection_makes_room(origin, forecache):
    origin.serve("/page", "hello", FRESH)
    proxy = forecache(max_connections=3, workers=1)
    clients = []
    for _ in range(3):
        clients.append(proxy.connect())
        clients[-1].get("/page")
    clients[0].get("/page")
    assert proxy.connect().get("/page").hit
    assert clients[1].is_closed()
    assert clients[0].get("/page").hit and clients[2].get("/page").hit


def test_when_every_connection_is_busy_the_next_gets_503(origin, forecache):
    gate = origin.gate()
    origin.serve("/slow", "slow", UNCACHEABLE, gate=gate)
    proxy = forecache(max_connections=2)
    busy = [proxy.connect(), proxy.connect()]
    for client in busy:
        client.send_request("POST", "/slow", body="")
    gate.wait_for_arrivals(2)
    refusal = proxy.connect().read_response()
    assert (refusal.status, refusal.text) == (503, "too many connections")
    gate.open()
    assert [client.read_response().text for client in busy] == ["slow", "slow"]


@pytest.mark.release_only  # it waits for five seconds
def test_an_upload_that_only_trickles_makes_room(forecache):
    proxy = forecache(max_connections=1, workers=1)
    slow = proxy.connect()
    slow.send_request("POST", "/", {"Content-Length": 1_000_000, "Expect": "100-continue"})
    assert slow.read_one_head().status == 100

    def newcomer_is_served():
        slow.send("a")
        return proxy.get("/").status == 404

    wait_until(newcomer_is_served)
    assert slow.is_closed()


def test_a_malformed_http2_block_leaves_no_deadline_behind(origin, forecache):
    gate = origin.gate()
    origin.serve("/slow", "slow", UNCACHEABLE, gate=gate)
    proxy = forecache(head_timeout=1)
    session = Http2(proxy.connect())
    good = session.start("/slow")
    assert session.get("/", [("Upper", "case")]).reset == Error.PROTOCOL
    assert proxy.connect().is_closed()  # so a head's deadline has passed
    gate.open()
    assert session.finish(good).body == b"slow"


def test_slow_senders_cannot_use_up_the_descriptors(origin, forecache):
    origin.serve("/page", "hello", FRESH)
    proxy = forecache(popen=with_descriptors(100), workers=1)
    for _ in range(200):
        proxy.connect().send("GET / HTTP/1.1\r\n")
    assert proxy.get("/page").text == "hello"


@pytest.mark.release_only  # a sanitizer needs descriptors of its own
def test_without_descriptors_clients_wait_and_are_served_later(origin, forecache):
    origin.serve("/page", "hello", FRESH)
    proxy = forecache(workers=1)
    assert proxy.connect().get("/page").status == 200
    limits = resource.prlimit(proxy.process.pid, resource.RLIMIT_NOFILE)
    resource.prlimit(proxy.process.pid, resource.RLIMIT_NOFILE, (3, limits[1]))
    client = proxy.connect()
    client.send_request("GET", "/page")
    proxy.wait_for_log("cannot accept more clients: Too many open files")
    resource.prlimit(proxy.process.pid, resource.RLIMIT_NOFILE, limits)
    assert client.read_response().hit


def test_every_way_of_leaving_frees_the_descriptor(origin, forecache):
    origin.serve("/page", "hello", FRESH)
    proxy = forecache(workers=1)
    proxy.connect().get("/page")
    before = open_descriptors(proxy)
    for sent in "", "P", "GET /page HT", "GET /page HTTP/1.1\r\nHost: localhost\r\n\r\n", "\0":
        for leave in "close", "reset":
            client = proxy.connect()
            client.send(sent)
            getattr(client, leave)()
    proxy.get("/page")
    wait_until(lambda: open_descriptors(proxy) <= before, "the descriptors to be closed", 10)


@pytest.mark.parametrize("sent", ["P", "GET /page HT", "\r\n"])
@pytest.mark.parametrize("is_first", [True, False])
def test_a_reset_is_noticed_when_it_comes_with_the_last_bytes(origin, forecache, sent, is_first):
    origin.serve("/page", "hello", FRESH)
    proxy = forecache(workers=1, head_timeout="1h", idle_timeout="1h")
    client, witness = proxy.connect(), proxy.connect()
    for answered in [witness, witness] if is_first else [client, witness]:
        answered.get("/page")  # so the client has been accepted, and found silent
    before = open_descriptors(proxy)
    with proxy.paused():
        client.send(sent)
        client.reset()
    wait_until(lambda: open_descriptors(proxy) < before, "the descriptor to be closed", 10)


@pytest.mark.release_only
def test_an_idle_connection_takes_under_4_kb(origin, forecache):
    origin.serve("/page", bytes(5000), FRESH)
    proxy = forecache(workers=1)
    proxy.get("/page")

    def resident_bytes():
        pages = Path(f"/proc/{proxy.process.pid}/statm").read_text().split()[1]
        return int(pages) * resource.getpagesize()

    before, count = resident_bytes(), 800
    for _ in range(count):
        proxy.connect().get("/page", {"Padding": "a" * 5000})
    assert resident_bytes() - before < count * 4096


def test_a_second_forecache_cannot_share_the_port(origin, forecache, run_forecache):
    address = f"127.0.0.1:{forecache().port}"
    flags = "--origin", origin.url, "--listen", address, "--admin", "127.0.0.1:0"
    second = run_forecache(*flags, status=1)
    assert f"cannot listen on {address}: Address already in use" in second.stderr


def test_a_stop_finishes_requests_and_closes_the_rest(origin, forecache):
    gate = origin.gate()
    origin.serve("/slow", "slow", UNCACHEABLE, gate=gate)
    proxy = forecache(workers=1)
    idle, busy, session = proxy.connect(), proxy.connect(), Http2(proxy.connect())
    idle.get("/")
    busy.send_request("POST", "/slow", body="")
    stream = session.start("/slow", method="POST")
    gate.wait_for_arrivals(2)

    proxy.process.send_signal(signal.SIGTERM)
    assert idle.is_closed()
    session.read_until(lambda: session.goaway)
    assert session.goaway == (stream, Error.NONE)
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", proxy.port))

    gate.open()
    response = busy.read_response()
    assert (response.text, response.headers["Connection"]) == ("slow", "close")
    assert session.finish(stream).body == b"slow"
    busy.close(), session.client.close()
    proxy.wait_for_exit()


def test_a_body_that_a_stop_cuts_does_not_look_whole(origin, forecache):
    origin.on("/endless")(lambda request: (request.start_chunks(), request.wire.is_closed()))
    proxy = forecache(stop_timeout=SHORT)
    client = proxy.connect()
    client.send_request("GET", "/endless", version="HTTP/1.0")
    response = client.read_head()
    proxy.process.send_signal(signal.SIGTERM)
    with pytest.raises(Cut):
        response.read()
    proxy.wait_for_exit()
