"""Content codings, by other implementations than the proxy's calls."""

import gzip
import random
import zlib

import brotli
import zstandard

from .caching import FRESH

HTML = {**FRESH, "Content-Type": "text/html; charset=utf-8"}
BROWSER = {"Accept-Encoding": "gzip, deflate, br, zstd"}

ENCODERS = {
    "identity": bytes,
    "gzip": lambda data: gzip.compress(data, 1, mtime=0),
    "br": lambda data: brotli.compress(data, quality=1),
    "zstd": lambda data: zstandard.ZstdCompressor(level=1).compress(data),
}


def text(length=40_000, seed=0):
    """Compresses about as well as a page does."""
    dice = random.Random(seed)
    words = ["".join(dice.choices("etaoinshrdlu", k=dice.randint(2, 9))) for _ in range(300)]
    return " ".join(dice.choices(words, k=length // 3)).encode()[:length]


def accepting(codings, **fields):
    named = {name.replace("_", "-"): value for name, value in fields.items()}
    return named if codings is None else {"Accept-Encoding": codings, **named}


def coding(response):
    return response.headers.get("Content-Encoding", "identity")


def decoder(name):
    """A function from the next piece of a body to what can be read of it so far."""
    return {
        "identity": lambda: bytes,
        "gzip": lambda: zlib.decompressobj(31).decompress,
        "br": lambda: brotli.Decompressor().process,
        "zstd": lambda: zstandard.ZstdDecompressor().decompressobj().decompress,
    }[name]()


def decoded(response):
    whole = {"gzip": gzip.decompress, "br": brotli.decompress}
    return (whole.get(coding(response)) or decoder(coding(response)))(response.body)


def serve_coded(origin, path, body, habit, headers=HTML):
    """`habit` is a coding that the origin always sends, or "by request"."""

    @origin.on(path)
    def _(request):
        name, fields = habit, dict(headers)
        if habit == "by request":
            name = "gzip" if "gzip" in request.headers.get("Accept-Encoding", "") else "identity"
            fields["Vary"] = "Accept-Encoding"
        if name != "identity":
            fields["Content-Encoding"] = name
        unchanged = "ETag" in fields and request.headers.get("If-None-Match") == fields["ETag"]
        request.respond(ENCODERS[name](body), fields, 304 if unchanged else 200)


def count(proxy, name):
    return proxy.metrics()[f"forecache_{name}_total"]
