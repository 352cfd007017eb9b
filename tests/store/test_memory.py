"""Resident memory follows the budget. bench/memory measures it at length."""

import re
from pathlib import Path

import pytest

MEGABYTE = 1 << 20


@pytest.mark.release_only
def test_memory_that_small_objects_leave_goes_back_to_the_kernel(origin, forecache):
    """Large bodies are mapped by themselves, and so cannot reuse what the allocator keeps."""
    budget = 96 * MEGABYTE
    proxy = forecache("--memory", budget, "--policy", "lru")
    client = proxy.connect()
    for size in 96 * 1024, MEGABYTE:
        origin.serve(f"/{size}", bytes(size), {"Cache-Control": "max-age=3600"})
        for number in range(budget // size):
            assert len(client.get(f"/{size}?{number}").body) == size
    status = Path(f"/proc/{proxy.process.pid}/status").read_text()
    peak = int(re.search(r"VmHWM:\s*(\d+) kB", status)[1]) * 1024
    assert 0.9 * budget < peak < 1.1 * budget + 32 * MEGABYTE


@pytest.mark.release_only
def test_jemalloc_finds_and_accepts_our_settings(run_forecache):
    report = run_forecache("--version", env={"MALLOC_CONF": "confirm_conf:true"}).stderr
    assert "Set conf value: slab_sizes" in report and "Invalid" not in report
