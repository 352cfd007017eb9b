"""A response that is paused for a slow client goes on where it stopped."""

import fcntl
import random
import termios

import pytest

from support import wait_until
from support.http2 import Http2
from support.launch import with_preloaded

BODY = random.Random(1).randbytes(250_000)


def has_delivered_all(wire):
    return not any(fcntl.ioctl(wire.socket, termios.TIOCOUTQ, bytes(4)))


@pytest.mark.release_only
@pytest.mark.parametrize("host", ["127.0.0.1", "0.0.0.0"])
@pytest.mark.parametrize("ending", ["close", "reset"])
def test_one_that_came_and_ended_before_the_first_read(
    origin, forecache, build_module, host, ending
):
    @origin.on("/prompt")
    def _(request):
        length = f"Content-Length: {len(BODY)}\r\n" if ending == "reset" else ""
        request.wire.send(f"HTTP/1.1 200 OK\r\nCache-Control: no-store\r\n{length}\r\n")
        request.wire.send(BODY)
        wait_until(lambda: has_delivered_all(request.wire))
        getattr(request.wire, ending)()

    origin.serve("/warm")
    preloaded = with_preloaded(build_module("late_reader"))
    proxy = forecache("--origin", f"http://{host}:{origin.port}", workers=1, popen=preloaded)
    session = Http2(proxy.connect(), window=0)
    for count in 1, 2:  # on a new connection to the origin, and then on a pooled one
        stream = session.start("/prompt")
        origin.wait_for("/prompt", count)
        for _ in range(8):  # each is a turn of the worker's loop
            session.synchronise()
        session.allow(stream, 2 * len(BODY))
        done = session.finish(stream)
        assert (done.reset, len(done.body), done.body == BODY) == (None, len(BODY), True)
        proxy.get("/warm")
