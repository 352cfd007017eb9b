"""What the benchmarks share: Forecache, its peers and a canned origin, as processes on loopback.

    prepare(CACHES)
    with Canned(body_bytes=1024) as origin, start_cache("nginx", Setup(origin.port)) as cache:
        ...  # send requests to cache.url, and read cache.cpu_seconds() and origin.responses()
"""

from .caches import CACHES, Protocol, Setup, prepare, start_cache
from .machine import describe_machine, warning_of_steal
from .processes import BUILD, TOP, Canned, Server, markdown_table

__all__ = [
    "BUILD",
    "CACHES",
    "Canned",
    "Protocol",
    "Server",
    "Setup",
    "TOP",
    "describe_machine",
    "markdown_table",
    "prepare",
    "start_cache",
    "warning_of_steal",
]
