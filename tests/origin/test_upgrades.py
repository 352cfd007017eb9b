"""Upgrade requests, to plain and TLS origins."""

import random

import pytest

from support import Cut, in_background

UPGRADE = {"Connection": "upgrade", "Upgrade": "websocket"}
SWITCHING = "HTTP/1.1 101 Switching Protocols\r\nConnection: upgrade\r\nUpgrade: websocket\r\n\r\n"


@pytest.fixture(params=["http", "https"])
def server(request, make_origin, authority):
    secure = request.param == "https"
    return make_origin(tls=authority.server_context("127.0.0.1") if secure else None)


@pytest.fixture
def proxy(server, forecache, authority):
    return forecache("--origin", server.url, origin_ca_file=authority.ca_file)


def echo(request):
    request.wire.send(SWITCHING + "hello")
    while data := request.wire.read_some():
        request.wire.send(data)
    request.wire.close()


def open_tunnel(proxy, headers=UPGRADE):
    client = proxy.connect()
    assert client.get("/", headers).status == 101
    assert client.read_exactly(5) == b"hello"
    return client


def test_a_tunnel_carries_much_in_both_directions_at_once(server, proxy):
    server.on("/")(echo)
    client = open_tunnel(proxy, {**UPGRADE, "X-Empty": ""})
    received = server.requests[0].headers
    assert (received["Upgrade"], received["X-Empty"]) == ("websocket", "")
    assert not {"accept", "expect"} & {*received.names()}

    data = random.Random(1).randbytes(12_000_000)
    sending = in_background(client.send, data)
    assert client.read_exactly(len(data)) == data
    sending.result()


def test_small_messages_that_come_together_all_arrive(server, proxy):
    gate, sent = server.gate(), server.gate()

    @server.on("/")
    def _(request):
        request.wire.send(SWITCHING + "hello")
        gate.wait()
        for number in range(20):
            request.wire.send(f"{number:02}")
        sent.open()
        request.wire.is_closed()

    client = open_tunnel(proxy)
    with proxy.paused():
        gate.open()
        sent.wait()
    assert client.read_exactly(40).decode() == "".join(f"{number:02}" for number in range(20))


def test_either_side_ends_a_tunnel(server, proxy):
    ended = server.gate()

    @server.on("/")
    def _(request):
        request.wire.send(SWITCHING + "hello")
        last_words = request.wire.read_some()
        request.wire.close()
        if not last_words:
            ended.wait()

    client = open_tunnel(proxy)
    client.send("goodbye")
    assert client.is_closed()

    open_tunnel(proxy).close()
    ended.wait_for_arrivals()


def test_a_refused_upgrade_is_an_ordinary_response(server, proxy):
    @server.on("/chunked")
    def _(request):
        request.send_head(status=103)
        request.start_chunks(status=403)
        request.send_chunk("n")
        request.send_chunk("o")
        request.end_chunks()

    server.serve("/sized", "no", status=426)
    server.serve("/empty", status=204)
    client = proxy.connect()
    responses = [client.get(path, UPGRADE) for path in ("/chunked", "/sized", "/empty")]
    assert [(each.status, each.text) for each in responses] == [(403, "no"), (426, "no"), (204, "")]


def test_a_broken_answer_to_an_upgrade_is_not_passed_off_as_whole(server, proxy):
    gate = server.gate()

    @server.on("/head")
    def _(request):
        request.wire.send("HTTP/1.1 101 Switching")
        request.wire.close()

    @server.on("/body")
    def _(request):
        request.start_chunks(status=403)
        request.send_chunk("abc")
        gate.wait()
        request.wire.close()

    assert proxy.get("/head", UPGRADE).status == 502
    client = proxy.connect()
    client.send_request("GET", "/body", UPGRADE)
    response = client.read_head()
    gate.open()
    with pytest.raises(Cut):
        response.read()


def test_an_upgrade_fails_over_and_a_silent_tunnel_stays_open(origin, forecache, free_port):
    origin.on("/")(echo)
    origin.serve("/hangs", gate=origin.gate())
    conf = f'origin = {{"http://127.0.0.1:{free_port()}", "{origin.url}"}}'
    proxy = forecache(conf=conf, origin_timeout="1s")
    client = open_tunnel(proxy)
    assert proxy.get("/hangs", UPGRADE).status == 504  # and so the time-out has passed
    client.send("still there")
    assert client.read_exactly(11) == b"still there"


@pytest.mark.parametrize("protocol", ["h2c", "h2c/1", "H2", "websocket, HTTP/2.0", "TLS/1.2"])
def test_no_tunnel_is_offered_for_more_http(origin, forecache, protocol):
    forecache().get("/", {"Connection": "upgrade", "Upgrade": protocol})
    assert "Upgrade" not in origin.wait_for("/").headers
