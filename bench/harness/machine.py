"""The machine that a benchmark runs on, and whether it had that machine to itself."""

import contextlib
import os
import platform
import re
from collections.abc import Iterator
from pathlib import Path

STATISTICS = Path("/proc/stat")
TOLERABLE_STEAL = 0.02


def describe_machine() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    name = model[1] if model else platform.machine()
    return f"{name}, {os.cpu_count()} cores, Linux {platform.release().partition('-')[0]}"


def _ticks() -> tuple[int, int]:
    """Those that a hypervisor has stolen, and all, of every core."""
    *own, stolen = map(int, STATISTICS.read_text().split()[1:9])
    return stolen, stolen + sum(own)


@contextlib.contextmanager
def warning_of_steal(subject: str) -> Iterator[None]:
    """Prints a line, to stand with the results, if a busy host has spoilt the timings."""
    before = _ticks()
    yield
    stolen, passed = (now - then for now, then in zip(_ticks(), before))
    if stolen > TOLERABLE_STEAL * passed:
        print(f"{subject}: the host took {stolen / passed:.0%} of the time. Run it again.\n")
