"""Random requests, purges, reloads and faults on several workers: see support/model.py.

bench/soak runs the first test for longer, through FORECACHE_MODEL_SECONDS."""

import itertools
import os
import signal
import statistics
import time
from pathlib import Path

import pytest

from support import in_background, model
from support.launch import with_preloaded

SECONDS = float(os.environ.get("FORECACHE_MODEL_SECONDS", 5))
SEED = int(os.environ.get("FORECACHE_MODEL_SEED", 1))
VISITORS = 6


def conf_of(origin, megabytes):
    return f"""
        origin = "{origin.url}"
        memory = {megabytes}m
        stale_limit = {model.STALE_LIMIT}
        route forced {{ suffix = "{model.FORCED_SUFFIX}"  force_ttl = {model.LIFETIME} }}
    """


def visit(visitors, should_go_on, seed=SEED):
    return [in_background(visitors.run, seed * 100 + n, should_go_on) for n in range(VISITORS)]


def finish(running):
    for visitor in running:
        visitor.result()


def usage_of(proxy):
    """Resident megabytes, and open descriptors."""
    process = Path(f"/proc/{proxy.process.pid}")
    pages = int((process / "statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 2**20, len(os.listdir(process / "fd"))


def check_that_usage_is_flat(samples):
    """The first quarter is for warming up."""
    quarter = len(samples) // 4
    for name, values in zip(["resident MB", "descriptors"], zip(*samples)):
        early = statistics.median(values[quarter : 2 * quarter])
        late = statistics.median(values[-quarter:])
        print(f"{name}: {early:.1f} in the second quarter, {late:.1f} in the last")
        assert late <= 1.1 * early + 4


def test_every_response_is_the_right_one(origin, forecache):
    proxy = forecache("--workers", 3, conf=conf_of(origin, 4))
    visitors = model.Visitors(model.Site(origin, SEED), proxy.port)
    end = time.monotonic() + SECONDS

    def should_go_on():
        return time.monotonic() < end or visitors.seen.total() < 1000

    running = visit(visitors, should_go_on)
    samples = []
    for reloads in itertools.count(1):
        time.sleep(0.5)
        if any(visitor.done() for visitor in running):
            break
        proxy.conf_path.write_text(conf_of(origin, [4, 2, 16][reloads % 3]))
        assert proxy.admin("/api/reload", "POST", body="").status == 200
        samples.append(usage_of(proxy))
    end = 0
    finish(running)

    seen = visitors.seen
    print(f"seed {SEED}, {reloads} reloads: {dict(seen)}")
    assert all(seen[outcome] for outcome in ["hit", "fetched", "purge", "cut", "error"])
    assert seen["cut"] + seen["error"] + seen["refused"] < 0.1 * seen.total()
    assert "[warn]" not in proxy.log  # libevent's, as of a descriptor that is already closed
    if SECONDS >= 60:
        check_that_usage_is_flat(samples)


@pytest.mark.parametrize("idle_timer", ["0.1", "60"], ids=["absent", "present"])
def test_also_when_every_hit_sets_off_a_prefetch(origin, eager, idle_timer):
    proxy = eager(conf=conf_of(origin, 16), idle_timer=idle_timer)
    site = model.Site(origin, SEED)
    site.fault_rate = 0.01  # with more, pre-fetching would hold off
    visitors = model.Visitors(site, proxy.port)
    finish(visit(visitors, lambda: visitors.seen.total() < 1000))
    counted = proxy.metrics()
    assert counted["forecache_prefetches_used_total"] > 0
    assert counted["forecache_prefetches_mismatched_total"] > 0


@pytest.mark.release_only
def test_failed_allocations_cost_only_the_requests_that_meet_them(origin, forecache, build_module):
    preloaded = with_preloaded(build_module("failing_malloc"))
    proxy = forecache(conf=conf_of(origin, 4), popen=preloaded, origin_timeout=2)
    site = model.Site(origin, SEED)
    site.fault_rate = 0
    visitors = model.Visitors(site, proxy.port)
    seen = visitors.seen

    def is_alive():
        return proxy.process.poll() is None

    proxy.process.send_signal(signal.SIGUSR2)
    finish(visit(visitors, lambda: is_alive() and seen.total() < 600 * SECONDS))
    assert is_alive()
    assert 0 < seen["error"] + seen["cut"] < seen.total() / 2

    proxy.process.send_signal(signal.SIGUSR2)
    finish(visit(visitors, lambda: seen.total() < 600 * SECONDS + 500, SEED + 1))
    seen.clear()
    finish(visit(visitors, lambda: seen.total() < 300, SEED + 2))
    assert not seen["error"] and not seen["cut"] and not seen["refused"]
