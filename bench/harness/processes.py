"""Servers as processes: pinned, measured, paused and always stopped."""

import contextlib
import gzip
import os
import random
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Self

TOP = Path(__file__).resolve().parents[2]
BUILD = TOP / os.environ.get("FORECACHE_BUILD", "build")
START_SECONDS = 60

# When its input ends, this kills the process group named there and removes the directory "$0". The
# input ends at the latest with the benchmark, so even one that is killed outright leaves nothing.
JANITOR = 'for group in $(cat); do kill -s KILL -- "-$group" 2>/dev/null; done; rm -rf "$0"'


def pinned(command: Sequence[object], cpus: Sequence[int]) -> list[str]:
    """The command, to run on those CPUs, or on any if there are none."""
    prefix = ["taskset", "-c", ",".join(map(str, cpus))] if cpus else []
    return [*prefix, *map(str, command)]


def _family(pid: int) -> list[int]:
    """A process and its descendants."""
    members = [pid]
    for children in Path(f"/proc/{pid}/task").glob("*/children"):
        with contextlib.suppress(OSError):
            for child in children.read_text().split():
                members += _family(int(child))
    return members


def _cpu_clock(pid: int) -> int:
    """What clock_getcpuclockid(3) gives on Linux. /proc counts only in hundredths of a second."""
    return (~pid << 3) | 2


class Server:
    """A free port and a scratch directory, and after `launch` the process that uses them."""

    def __init__(self, name: str, scheme: str = "http") -> None:
        self.name = name
        self.directory = Path(tempfile.mkdtemp(prefix="forecache-bench-"))
        self.directory.chmod(0o755)  # the peers drop root
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port: int = probe.getsockname()[1]
        self.address = f"127.0.0.1:{self.port}"
        self.url = f"{scheme}://{self.address}"
        self._process: subprocess.Popen[bytes] | None = None
        self._janitor = subprocess.Popen(
            ["sh", "-c", JANITOR, self.directory], stdin=subprocess.PIPE, text=True, process_group=0
        )

    def write(self, name: str, text: str) -> Path:
        path = self.directory / name
        path.write_text(text)
        return path

    def write_certificate(self) -> Path:
        """One file with a self-signed certificate for 127.0.0.1, and its key."""
        request = "openssl req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -keyout -"
        names = "-subj /CN=localhost -addext subjectAltName=DNS:localhost,IP:127.0.0.1"
        made = subprocess.run(
            f"{request} {names}".split(), check=True, capture_output=True, text=True
        )
        return self.write("certificate.pem", made.stdout)

    def launch(self, command: Sequence[object], cpus: Sequence[int], talks: bool = False) -> None:
        """Returns once the port accepts, or stops and raises. A server that `talks` has pipes for
        input and output."""
        with self.stopped_on_failure():
            self._await_port(self._spawn(pinned(command, cpus), talks))

    @contextlib.contextmanager
    def stopped_on_failure(self) -> Iterator[None]:
        """For the time before the server is in its caller's `with`."""
        try:
            yield
        except BaseException:
            self.stop()
            raise

    def _spawn(self, command: Sequence[str], talks: bool) -> subprocess.Popen[bytes]:
        with (self.directory / "log").open("w") as log:
            self._process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE if talks else subprocess.DEVNULL,
                stdout=subprocess.PIPE if talks else log,
                stderr=log,
                bufsize=0,
                process_group=0,
            )
        print(self._process.pid, file=self._janitor.stdin, flush=True)
        return self._process

    def _await_port(self, process: subprocess.Popen[bytes]) -> None:
        deadline = time.monotonic() + START_SECONDS
        while process.poll() is None and time.monotonic() < deadline:
            with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
                return
            time.sleep(0.02)
        raise RuntimeError(f"{self.name} did not start:\n{(self.directory / 'log').read_text()}")

    @property
    def pids(self) -> list[int]:
        return _family(self._process.pid) if self._process else []

    def cpu_seconds(self) -> float:
        """User and system time, of all its processes and threads."""
        return sum(time.clock_gettime(_cpu_clock(pid)) for pid in self.pids)

    def pause(self) -> None:
        """So that its background work takes nothing from another's measurement."""
        self._signal(signal.SIGSTOP)

    def resume(self) -> None:
        self._signal(signal.SIGCONT)

    def stop(self) -> None:
        """Harmless if repeated."""
        if self._janitor.returncode is None:
            self._janitor.communicate()
        if self._process:
            self._process.kill()  # an interrupt may have come before the janitor was told
            self._process.communicate()
        self._process = None

    def _signal(self, number: int) -> None:
        for pid in self.pids:
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, number)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()


class Canned(Server):
    """bench/limit, which gives one response to everything, with no-store under /private. It cannot
    take pipelined requests. With `gzipped`, the body is a page of that length, compressed."""

    def __init__(
        self,
        body_bytes: int,
        cache_control: str = "max-age=3600",
        cpus: Sequence[int] = (),
        tls: bool = False,
        gzipped: bool = False,
    ) -> None:
        super().__init__("limit", "https" if tls else "http")
        with self.stopped_on_failure():
            self.certificate = self.write_certificate() if tls else None
            body = self._write_page(body_bytes) if gzipped else body_bytes
        command = [BUILD / "bench/limit", self.port, body, cache_control]
        self.launch(command + [self.certificate] * tls, cpus, talks=True)

    def _write_page(self, length: int) -> Path:
        words = random.Random(0).choices([f"<p>{n:x}</p>" for n in range(500)], k=length)
        path = self.directory / "page.html.gz"
        path.write_bytes(gzip.compress("".join(words).encode()[:length]))
        return path

    def responses(self) -> int:
        assert self._process and self._process.stdin and self._process.stdout
        self._process.stdin.write(b"\n")
        return int(self._process.stdout.readline())


def markdown_table(heading: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """The first column is text, and the others are figures."""
    lines = [heading, ["---", *["---:"] * (len(heading) - 1)], *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)
