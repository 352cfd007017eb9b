"""While an origin fails at some URLs, the clients of the others are served as usual."""

import random

import pytest

from support import Cut, wait_until
from support.caching import FRESH, crowd
from support.launch import with_descriptors

UNCACHEABLE = {"Cache-Control": "no-store"}


def reset(request):
    request.wire.reset()


def reset_in_the_body(request):
    request.send_head({**FRESH, "Content-Length": 9})
    request.wire.send("abc")
    request.wire.reset()


def talk_nonsense(request):
    request.wire.send(random.Random(1).randbytes(5000))


def send_an_endless_head(request):
    request.wire.send("HTTP/1.1 200 OK\r\n")
    while True:
        request.wire.send("A: b\r\n" * 1000)


def assert_others_are_served(client, name):
    assert [client.get(f"/good?{name}").hit for _ in range(2)] == [False, True]
    assert client.get("/uncached").text == "fine"
    assert client.request("POST", "/uncached", body="order").text == "fine"


@pytest.fixture
def proxy(origin, forecache):
    """One worker, which the failing and the sound requests share, and few descriptors."""
    origin.serve("/good", "fine", FRESH)
    origin.serve("/uncached", "fine", UNCACHEABLE)
    return forecache(popen=with_descriptors(200), workers=1, prefetch=False)


@pytest.mark.parametrize("fail", [reset, reset_in_the_body, talk_nonsense, send_an_endless_head])
def test_requests_that_hang_and_then_fail_harm_no_others(origin, proxy, fail):
    gate, client = origin.gate(), proxy.connect()
    origin.on("/bad")(lambda request: (gate.wait(), fail(request)))
    assert_others_are_served(client, "before")
    victims = [each for number in range(10) for each in crowd(proxy, f"/bad?{number}", 2)]
    gate.wait_for_arrivals(10)
    assert_others_are_served(client, "while-they-hang")
    gate.open()
    assert_others_are_served(client, "while-they-fail")
    for victim in victims:
        try:
            assert victim.read_response().status == 502
        except Cut:
            assert fail is reset_in_the_body
    assert_others_are_served(client, "after")


@pytest.mark.parametrize("method", ["GET", "POST"])
def test_fetches_that_their_clients_have_left_cannot_use_up_the_descriptors(origin, proxy, method):
    dropped = []
    origin.on("/hangs")(lambda request: dropped.append(request.wire.is_closed()))
    for number in range(1, 221):
        client = proxy.connect()
        client.send_request(method, f"/hangs?{number}")
        origin.wait_for("/hangs", number)
        client.reset()
    wait_until(lambda: len(dropped) == 220 - 100)
    assert_others_are_served(proxy.connect(), "after")
