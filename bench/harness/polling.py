"""Clients that poll, an origin that stamps its bodies, and the count of what came from where."""

import argparse
import asyncio
import contextlib
import email.utils
import random
import re
import statistics
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

from .caches import Setup, start_cache
from .machine import warning_of_steal

HEADING = "Requests", "Fresh hits", "Stale", "Origin fetches a request", "Mean ms", "p99 ms"
STAMP_BYTES = 24


@dataclass(frozen=True)
class Scenario:
    title: str
    body_bytes: int
    max_age: int
    megabytes: int
    directives: str = ""  # more of Cache-Control, after a comma


SCENARIOS = {
    "expiry": Scenario("1 KB, max-age=2", 1024, 2, 256),
    "memory": Scenario("256 KB, max-age=3600, 16 MB of cache", 256 * 1024, 3600, 16),
}


@dataclass
class Trial:
    """One cache in one scenario. Nothing before `counted_from` is counted."""

    scenario: Scenario
    cache: str
    options: argparse.Namespace
    nodes: int = 1  # each request goes to one of them at random
    flags: Sequence[str] = ()
    counted_from: float = float("inf")
    origin_fetches: int = 0
    fresh_hits: int = 0
    stale_hits: int = 0
    latencies: list[float] = field(default_factory=list)

    async def be_origin(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.suppress(EOFError, ConnectionError, asyncio.CancelledError):
            while await reader.readuntil(b"\r\n\r\n"):
                self.origin_fetches += 0 <= time.monotonic() - self.counted_from < self.span
                await asyncio.sleep(self.options.latency)
                head = (
                    f"HTTP/1.1 200 OK\r\nDate: {email.utils.formatdate(usegmt=True)}\r\n"
                    f"Cache-Control: max-age={self.scenario.max_age}{self.scenario.directives}\r\n"
                    f"Content-Length: {self.scenario.body_bytes}\r\n\r\n"
                )
                body = f"{time.monotonic():.6f}".ljust(self.scenario.body_bytes)
                writer.write((head + body).encode())
        writer.close()

    @property
    def span(self) -> float:
        return float(self.options.seconds - self.options.warm_up)

    async def ask(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, number: int
    ) -> None:
        asked = time.monotonic()
        writer.write(f"GET /feed/{number} HTTP/1.1\r\nHost: example.test\r\n\r\n".encode())
        head = await reader.readuntil(b"\r\n\r\n")
        if not re.match(rb"(?is)HTTP/1.1 200 .*\ncontent-length:", head):
            raise RuntimeError(f"{self.cache} answered {head!r}")
        body = await reader.readexactly(self.scenario.body_bytes)
        if asked >= self.counted_from:
            self.count(asked, made=float(body[:STAMP_BYTES]))

    def gap(self, schedule: random.Random) -> float:
        return float(self.options.period * (1 + self.options.jitter * schedule.uniform(-1, 1)))

    def target(self, client: int, schedule: random.Random) -> int:
        return client

    async def poll(self, ports: Sequence[int], client: int, start: float) -> None:
        schedule = random.Random(f"{self.options.seed}/{client}")
        balancer = random.Random(f"{self.options.seed}/{client}/balancer")
        due = start + schedule.uniform(0, self.options.period)
        port, writer = None, None
        while due < start + self.options.seconds:
            await asyncio.sleep(due - time.monotonic())
            if (chosen := balancer.choice(ports)) != port or not writer:
                if writer:
                    writer.close()
                reader, writer = await asyncio.open_connection("127.0.0.1", port := chosen)
            await self.ask(reader, writer, self.target(client, schedule))
            due += self.gap(schedule)
        if writer:
            writer.close()

    def count(self, asked: float, made: float) -> None:
        now = time.monotonic()
        self.latencies.append(now - asked)
        if now - made >= self.scenario.max_age:
            self.stale_hits += 1
        elif made < asked:
            self.fresh_hits += 1

    async def load(self, ports: Sequence[int], start: float) -> None:
        await asyncio.gather(
            *(self.poll(ports, client, start) for client in range(self.options.urls))
        )

    def start_nodes(self, setup: Setup, stack: contextlib.ExitStack) -> list[int]:
        return [stack.enter_context(start_cache(self.cache, setup)).port for _ in range(self.nodes)]

    async def run(self) -> None:
        origin = await asyncio.start_server(self.be_origin, "127.0.0.1", 0, backlog=1024)
        port = origin.sockets[0].getsockname()[1]
        setup = Setup(port, self.scenario.megabytes, workers=2, forecache_flags=self.flags)
        # Cancelling does not end a thread, so the pool waits for it before the stack unwinds.
        with contextlib.closing(origin), contextlib.ExitStack() as stack:
            with ThreadPoolExecutor(1) as pool:
                ports = await asyncio.wrap_future(pool.submit(self.start_nodes, setup, stack))
            start = time.monotonic()
            self.counted_from = start + self.options.warm_up
            await self.load(ports, start)

    def row(self, title: str) -> list[str]:
        requests = len(self.latencies)
        return [
            f"{self.scenario.title}: {title}",
            str(requests),
            f"{self.fresh_hits / requests:.1%}",
            f"{self.stale_hits / requests:.1%}",
            f"{self.origin_fetches / requests:.2f}",
            f"{statistics.fmean(self.latencies) * 1000:.1f}",
            f"{statistics.quantiles(self.latencies, n=100)[-1] * 1000:.1f}",
        ]


def parse_options(parser: argparse.ArgumentParser) -> argparse.Namespace:
    """Adds the options of the load to the parser's own."""
    for flag, default, meaning in (
        ("--urls", 200, "URLs, each with one client"),
        ("--period", 4.0, "seconds between a client's requests"),
        ("--jitter", 0.05, "each gap differs from the period by up to this share of it"),
        ("--latency", 0.05, "seconds that the origin takes"),
        ("--warm-up", 30.0, "seconds that are not counted"),
        ("--seconds", 90.0, "the length of the run, with the warm-up"),
        ("--seed", 1, "for the schedule"),
    ):
        parser.add_argument(
            flag, type=type(default), default=default, help=f"{meaning} ({default})"
        )
    options = parser.parse_args()
    if options.seconds < options.warm_up + 2 * options.period:
        parser.error("--seconds must exceed --warm-up by at least two periods")
    return options


async def run_all(trials: list[Trial]) -> None:
    """If one fails, the others are cancelled."""
    with warning_of_steal("The latencies"):
        async with asyncio.TaskGroup() as group:
            for trial in trials:
                group.create_task(trial.run())
