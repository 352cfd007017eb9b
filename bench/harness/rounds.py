"""Timing servers against each other: in turns, with those that are not being measured paused."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

from .load import Load, run_load
from .processes import Canned, Server


@dataclass(frozen=True)
class Round:
    cpu_microseconds: float
    per_second: float
    p99_milliseconds: float
    origin_share: float
    failures: int


@dataclass(frozen=True)
class Contest:
    origin: Canned
    load: Load
    load_cpus: Sequence[int]
    seconds: int  # of a round

    def run(self, servers: Sequence[Server], rounds: int) -> list[list[Round]]:
        """Each server's rounds. Every other round takes the servers in reverse."""
        results: dict[Server, list[Round]] = {server: [] for server in servers}
        for server in servers:
            server.pause()
        for number in range(rounds):
            for server in servers[:: -1 if number % 2 else 1]:
                results[server].append(self._measure(server, seed=number))
        return list(results.values())

    def _measure(self, server: Server, seed: int) -> Round:
        server.resume()
        cpu, fetches = server.cpu_seconds(), self.origin.responses()
        outcome = run_load(server, self.load, self.seconds, self.load_cpus, seed)
        cpu, fetches = server.cpu_seconds() - cpu, self.origin.responses() - fetches
        _settle(server)
        server.pause()
        requests = max(outcome.requests, 1)
        return Round(
            cpu / requests * 1e6,
            outcome.requests / outcome.seconds,
            outcome.p99_seconds * 1e3,
            fetches / requests,
            outcome.failures,
        )


def _settle(server: Server) -> None:
    """Lets it finish with the last round's connections, which the next should not pay for."""
    for _ in range(50):
        before = server.cpu_seconds()
        time.sleep(0.02)
        if server.cpu_seconds() - before < 0.002:
            return
