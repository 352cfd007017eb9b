"""The load generators: wrk, h2load for what wrk lacks or mismeasures (HTTP/2, pipelining, latency
over TLS), and download.py for large bodies."""

import enum
import re
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from .caches import Protocol
from .processes import Server, pinned

PACKAGES = ["wrk", "nghttp2-client"]
PATIENCE_SECONDS = 900
DOWNLOAD_READ_BYTES = 256 * 1024


class Generator(enum.Enum):
    WRK = enum.auto()  # h2load stands in for HTTP/2 and pipelining
    H2LOAD = enum.auto()
    DOWNLOAD = enum.auto()


@dataclass(frozen=True)
class Load:
    protocol: Protocol = Protocol.HTTP1
    connections: int = 64
    depth: int = 1  # requests under way on each connection
    objects: int = 1  # /1, /2 and so on, by Zipf's law; only for wrk
    fields: Sequence[str] = ()
    generator: Generator = Generator.WRK

    # These too are only for wrk. The shares are of all requests; the rest are for the objects.
    private_share: float = 0  # for /private, which the origin does not let anybody store
    new_share: float = 0  # each for a URL that has not been asked for before
    upload_bytes: int = 0  # if any, every request is a POST of so many


@dataclass(frozen=True)
class Outcome:
    requests: int
    failures: int
    seconds: float
    p99_seconds: float


def _run(command: Sequence[object], cpus: Sequence[int], figures: str) -> tuple[str, ...]:
    """The groups of the pattern `figures` in what the command prints."""
    done = subprocess.run(
        pinned(command, cpus), capture_output=True, text=True, timeout=PATIENCE_SECONDS
    )
    if found := re.search(figures, done.stdout):
        return found.groups()
    raise RuntimeError(f"{command[0]} gave no figures:\n{done.stdout}{done.stderr}")


def _outcome_of(command: Sequence[object], cpus: Sequence[int]) -> Outcome:
    requests, failures, span, p99 = map(int, _run(command, cpus, "figures" + r"\s(\d+)" * 4))
    return Outcome(requests, failures, span / 1e6, p99 / 1e6)


def _options(load: Load, cpus: Sequence[int]) -> list[object]:
    fields = [word for field in load.fields for word in ("-H", field)]
    return ["-t", len(cpus), "-c", load.connections, *fields]


def _wrk(
    server: Server, load: Load, seconds: int, cpus: Sequence[int], order: int | str
) -> Outcome:
    script = Path(__file__).with_name("requests.lua")
    command = ["wrk", *_options(load, cpus), "-d", seconds, "--timeout", 60, "-s", script]
    command += [f"{server.url}/1", load.objects, order]
    command += [load.private_share, load.new_share, load.upload_bytes]
    return _outcome_of(command, cpus)


def _download(server: Server, load: Load, seconds: int, cpus: Sequence[int]) -> Outcome:
    command = [sys.executable, Path(__file__).with_name("download.py"), server.port]
    return _outcome_of([*command, load.connections, seconds, DOWNLOAD_READ_BYTES], cpus)


def _h2load(load: Load, arguments: Sequence[object], cpus: Sequence[int]) -> tuple[int, int]:
    """How many requests succeeded, and how many failed."""
    version = [] if load.protocol.is_http2 else ["--h1"]
    command = ["h2load", *version, *_options(load, cpus), "-m", load.depth, *arguments]
    succeeded, failed = _run(command, cpus, r"(\d+) succeeded, (\d+) failed")
    return int(succeeded), int(failed)


def run_load(server: Server, load: Load, seconds: int, cpus: Sequence[int], seed: int) -> Outcome:
    """Keeps the server as busy as it can, with a thread on each of `cpus`. New URLs are new only
    if the seed is."""
    if load.generator is Generator.DOWNLOAD:
        return _download(server, load, seconds, cpus)
    if load.generator is Generator.WRK and load.depth == 1 and not load.protocol.is_http2:
        return _wrk(server, load, seconds, cpus, seed)
    with tempfile.NamedTemporaryFile("r") as log:
        counts = _h2load(load, ["-D", seconds, "--log-file", log.name, f"{server.url}/1"], cpus)
        microseconds = sorted(int(line.split()[2]) for line in log) or [0]
    return Outcome(*counts, seconds, microseconds[len(microseconds) * 99 // 100] / 1e6)


def fill(server: Server, load: Load, cpus: Sequence[int]) -> None:
    """Asks once for each of the load's objects."""
    if load.objects > 1:
        failed = _wrk(server, load, PATIENCE_SECONDS, cpus[:1], "each").failures
    else:
        single = replace(load, connections=1, depth=1)
        _, failed = _h2load(single, ["-n", 1, f"{server.url}/1"], cpus[:1])
    if failed:
        raise RuntimeError(f"{server.name} failed {failed} requests while it was being filled")
