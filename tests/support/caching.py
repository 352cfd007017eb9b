"""What the tests of caching rules share."""

import itertools
import time
from email.utils import formatdate

from .wire import Headers

FRESH = {"Cache-Control": "max-age=3600"}

# Expired by the time it arrives, so that no test has to wait for that.
EXPIRED = {"Cache-Control": "max-age=100", "Age": 110, "ETag": '"a"'}


def date(seconds_from_now=0):
    return formatdate(time.time() + seconds_from_now, usegmt=True)


def serve_numbered(origin, path, headers=FRESH, status=200):
    """Each response's body is its number, from "1", so a body tells which fetch it came from."""
    numbers = itertools.count(1)
    origin.on(path)(lambda request: request.respond(str(next(numbers)), headers, status))


def serve_in_turn(origin, path, *handlers):
    """Gives each request to the next handler, and all the rest to the last."""
    turns = itertools.chain(handlers, itertools.repeat(handlers[-1]))
    origin.on(path)(lambda request: next(turns)(request))


def answer(body="", headers=None, status=200, gate=None):
    """A handler for serve_in_turn."""

    def handle(request):
        if gate:
            gate.wait()
        request.respond(body, headers, status)

    return handle


def hang_up(request):
    request.wire.close()


def crowd(proxy, target, count, headers=None):
    """Clients that have each sent a GET, and not yet read the answer. The proxy has seen all their
    requests if it has one worker."""
    clients = [proxy.connect() for _ in range(count)]
    for client in clients:
        client.send_request("GET", target, Headers(headers))
    # A connection's first request may be served as it is accepted, ahead of theirs. Each later one
    # takes a turn of the loop, and the second may share its turn with them.
    with proxy.connect() as barrier:
        for _ in range(3):
            barrier.request("OPTIONS", "*", {"Max-Forwards": 0})
    return clients


def purge(proxy, target, headers=None, method="PURGE"):
    """Returns how many objects it affected."""
    response = proxy.request(method, target, headers)
    assert response.status == 200, response
    return response.json()["purged"]


def stored(proxy, paths, headers=None):
    """Those of the paths that are fresh in the cache."""
    probe = {"Cache-Control": "only-if-cached", **(headers or {})}
    with proxy.connect() as client:
        return [path for path in paths if client.get(path, probe).status == 200]
