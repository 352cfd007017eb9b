"""Redis servers, alone or as a cluster, for the benchmarks of a fleet."""

import contextlib
import socket
import subprocess
import time
from collections.abc import Callable, Iterator

from .processes import START_SECONDS, Server

PACKAGES = ["redis-server"]
CLUSTER_OPTIONS = "--cluster-enabled yes --cluster-node-timeout 1000 --repl-diskless-sync-delay 0"


def _cli(*words: object) -> str:
    command = ["redis-cli", *map(str, words)]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout.strip()


def _await(condition: Callable[[], bool]) -> None:
    deadline = time.monotonic() + START_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise RuntimeError("the Redis cluster did not form")
        time.sleep(0.1)


class Redis(Server):
    def __init__(self, *options: object) -> None:
        super().__init__("redis", "redis")
        command = ["redis-server", "--bind", "127.0.0.1", "--port", self.port, "--save", ""]
        self.launch([*command, "--dir", self.directory, *options], cpus=())

    def ask(self, *words: object) -> str:
        return _cli("-p", self.port, *words)

    def figure(self, name: str) -> float:
        """One of those that INFO gives."""
        return float(self.ask("INFO").partition(f"\n{name}:")[2].split()[0])


@contextlib.contextmanager
def cluster() -> Iterator[list[Redis]]:
    """Three masters, then their replicas."""
    with contextlib.ExitStack() as stack:
        servers = []
        for _ in range(6):
            with socket.create_server(("127.0.0.1", 0)) as probe:
                bus = probe.getsockname()[1]
            server = Redis(*CLUSTER_OPTIONS.split(), "--cluster-port", bus)
            servers.append(stack.enter_context(server))
        addresses = [server.address for server in servers]
        _cli("--cluster", "create", *addresses, "--cluster-replicas", 1, "--cluster-yes")
        _await(lambda: all(_is_ready(server) for server in servers))
        yield servers


def _is_ready(server: Redis) -> bool:
    role = server.ask("ROLE").split()
    return "cluster_state:ok" in server.ask("CLUSTER", "INFO") and (
        role[0] == "master" or "connected" in role
    )


def reshard(source: Redis, target: Redis, slots: int) -> None:
    names = [server.ask("CLUSTER", "MYID") for server in (source, target)]
    options = ["--cluster-from", names[0], "--cluster-to", names[1], "--cluster-slots", slots]
    _cli("--cluster", "reshard", source.address, *options, "--cluster-yes")
