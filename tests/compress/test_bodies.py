"""Bodies that are slow, long, damaged or in a coding that the proxy does not know."""

import gzip
import zlib

import pytest

from support import Cut, wait_until
from support.caching import FRESH
from support.codings import (
    BROWSER,
    ENCODERS,
    HTML,
    accepting,
    coding,
    count,
    decoded,
    decoder,
    text,
)

PAGE = text()
PRIVATE = {**HTML, "Cache-Control": "private"}
MEGABYTE = 1 << 20


def read_text(response, length):
    """Reads no further than it takes to decode so many bytes."""
    while len(result := decoder(coding(response))(response.body)) < length:
        response.read(len(response.body) + 1)
    return result


@pytest.mark.parametrize("headers", [HTML, PRIVATE], ids=["shared", "private"])
def test_a_slow_body_is_not_held_back(origin, forecache, headers):
    proxy = forecache(compress_private=True)
    for name in "gzip", "br", "zstd":
        gates = [origin.gate() for _ in range(3)]

        @origin.on(f"/{name}")
        def _(request):
            request.start_chunks(headers)
            for gate, piece in zip(gates, ["one ", "two ", PAGE]):
                gate.wait()
                request.send_chunk(piece)
            request.end_chunks({"Content-Digest": "x"})

        client = proxy.connect()
        client.send_request("GET", f"/{name}", accepting(name))
        response = client.read_head()
        assert coding(response) == name
        for gate, so_far in zip(gates, [b"one ", b"one two ", b"one two " + PAGE]):
            gate.open()
            assert read_text(response, len(so_far)) == so_far
        response.read()
        assert decoded(response) == so_far and "Content-Digest" not in response.trailers
        if headers is HTML:
            assert proxy.get(f"/{name}", accepting(name)).body == response.body


def test_a_slow_body_is_decoded_as_it_comes(origin, forecache):
    gate, packer = origin.gate(), zlib.compressobj(wbits=31)

    @origin.on("/")
    def _(request):
        request.start_chunks({**HTML, "Content-Encoding": "gzip"})
        request.send_chunk(packer.compress(b"first") + packer.flush(zlib.Z_SYNC_FLUSH))
        gate.wait()
        request.send_chunk(packer.flush() + gzip.compress(b", and another member"))
        request.end_chunks()

    client = forecache().connect()
    client.send_request("GET", "/")
    response = client.read_head()
    assert response.read(5) == b"first"
    gate.open()
    assert response.read() == b"first, and another member"


def test_an_event_stream_is_never_compressed(origin, forecache):
    origin.serve("/", PAGE, {**FRESH, "Content-Type": "text/event-stream"})
    assert forecache(compress_private=True).get("/", BROWSER).body == PAGE


@pytest.mark.parametrize("sent", [10, 200_000])
def test_a_body_that_the_origin_cuts_is_seen_to_be_cut(origin, forecache, sent):
    @origin.on("/")
    def _(request):
        request.start_chunks(HTML)
        request.send_chunk(text(sent))
        request.wire.close()

    proxy = forecache()
    for _ in range(2):
        with pytest.raises(Cut):
            proxy.get("/", BROWSER)
    assert origin.count("/") == 2


def test_a_long_body_passes_through_in_little_memory(origin, forecache):
    long = text(MEGABYTE) * 6

    @origin.on("/")
    def _(request):
        request.start_chunks(HTML)
        request.send_chunk(long)
        request.end_chunks()

    proxy = forecache("--memory", "4m")
    response = proxy.get("/", accepting("gzip"))
    assert (coding(response), decoded(response)) == ("gzip", long)


def test_a_client_that_leaves_ends_an_endless_body(origin, forecache):
    ended = []

    @origin.on("/")
    def _(request):
        request.start_chunks(PRIVATE)
        try:
            while True:
                request.send_chunk(PAGE)
        finally:
            ended.append(True)

    with forecache(compress_private=True).connect() as client:
        client.send_request("GET", "/", BROWSER)
        client.read_head().read(10_000)
    wait_until(lambda: ended, "the origin's connection to be closed")


def damaged(name):
    whole = ENCODERS[name](PAGE)
    return {"cut": whole[:-3], "extended": whole + b"junk", "false": PAGE}


UNDECODABLE = {
    **{f"{n}-{how}": (n, body) for n in ("gzip", "br", "zstd") for how, body in damaged(n).items()},
    **{f"{n}-huge": (n, ENCODERS[n](bytes(5 * MEGABYTE))) for n in ("gzip", "br", "zstd")},
    "unknown": ("lzma", b"anything"),
    "stacked": ("gzip, br", ENCODERS["br"](ENCODERS["gzip"](PAGE))),
}


def test_what_cannot_be_decoded_reaches_only_those_who_accept_it(origin, forecache):
    @origin.on("*")
    def _(request):
        name, body = UNDECODABLE[request.path[1:]]
        fields = {**HTML, "Vary": "Accept-Encoding"}
        if request.headers["Accept-Encoding"] == name:
            request.respond(body, {**fields, "Content-Encoding": name})
        else:
            request.respond(PAGE, fields)

    proxy = forecache(max_object_size="4m", prefetch=False)
    for case, (name, body) in UNDECODABLE.items():
        for _ in range(2):
            response = proxy.get(f"/{case}", accepting(name))
            assert (coding(response), response.body) == (name, body), case
        for other in "identity", "br" if name == "zstd" else "zstd", "identity":
            response = proxy.get(f"/{case}", accepting(other))
            assert (coding(response), decoded(response)) == (other, PAGE), case
        assert origin.count(f"/{case}") == 2
    assert count(proxy, "decompressions_failed") == len(UNDECODABLE) - 2


def test_an_origin_that_has_nothing_else_gives_an_error_to_those_who_refuse_it(origin, forecache):
    origin.serve("/", "not gzip at all", {**HTML, "Content-Encoding": "gzip"})
    proxy = forecache(prefetch=False)
    for _ in range(4):
        refused = proxy.get("/", accepting("identity"))
        assert (refused.status, refused.cache_status["detail"]) == (502, "undecodable")
        for asked in "gzip", None:
            assert proxy.get("/", accepting(asked)).text == "not gzip at all"
    assert origin.count("/") == 3
