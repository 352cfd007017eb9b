"""forecache-lab bound, against exhaustive search on small traces."""

import functools
import math
import random

import pytest
from pytest import approx
from support.paths import SANITIZED
from support.theory import as_trace, figures

pytestmark = pytest.mark.single_threaded

CASES = 1 if SANITIZED else 5


def bound(method, keys, slots, options=""):
    return figures(f"bound {method} - --objects {slots} {options}", input=as_trace(enumerate(keys)))


def least_cost(keys, slots, load_cost, bypass=True):
    """Tries every choice at every miss: fetch and do not store, or load and evict any member."""

    @functools.cache
    def best(index, cache):
        if index == len(keys):
            return 0
        key = keys[index]
        if key in cache:
            return best(index + 1, cache)
        rests = [cache] if len(cache) < slots else [cache - {victim} for victim in cache]
        loaded = load_cost + min(best(index + 1, rest | {key}) for rest in rests)
        return min(loaded, 1 + best(index + 1, cache)) if bypass else loaded

    return best(0, frozenset())


def random_case(seed):
    draw = random.Random(seed)
    slots = draw.randint(1, 4)
    objects = range(slots + draw.randint(1, 4))
    return (
        draw.choices(objects, [1 / (1 + rank) for rank in objects], k=draw.randint(1, 60)),
        slots,
    )


def check_costs(seed, cost):
    keys, slots = random_case(seed)
    optimum = least_cost(keys, slots, cost)
    assert bound("flow", keys, slots, f"--prefetch-cost {cost}")["cost"] == approx(optimum)
    found = bound("approximation", keys, slots, f"--prefetch-cost {cost}")["cost"]
    ratio = 1 if cost <= 0.5 else min(2 * cost, 1 / cost)
    assert ratio <= math.sqrt(2) and optimum - 1e-9 <= found <= ratio * optimum + 1e-9


@pytest.mark.parametrize("cost", [0, 0.3, 0.5, 0.6, 0.7, 0.75, 0.9, 1])
def test_flow_is_optimal_and_the_approximation_keeps_its_ratio(cost):
    for case in range(CASES):
        check_costs(f"{cost} {case}", cost)


def test_belady_has_the_fewest_misses():
    for seed in range(CASES):
        keys, slots = random_case(seed)
        assert bound("belady", keys, slots)["misses"] == least_cost(keys, slots, 1, bypass=False)
        assert bound("belady", keys, slots, "--bypass")["misses"] == least_cost(keys, slots, 1)


@pytest.mark.release_only
@pytest.mark.parametrize(
    "keys, cost, misses",
    [
        ("aba", 0.8, 1),  # b is not worth evicting a
        ("aba", 0.7, 0),  # but up to sqrt(2) / 2 every miss is pre-fetched
        ("abba", 0.99, 0),  # C1: b is requested twice before a
        ("abcda", 0.75, 0),  # C2: three strangers come before a, and 0.75 <= 3 / 4
        ("abcda", 0.76, 3),
        ("ab", 0.99, 0),  # a is never requested again
    ],
)
def test_approximation_prefetches_on_the_papers_conditions(keys, cost, misses):
    assert bound("approximation", keys, 1, f"--prefetch-cost {cost}")["misses"] == misses


def test_flow_refuses_a_long_trace_and_takes_its_start(lab, tmp_path):
    trace = tmp_path / "long.csv"
    trace.write_text("time,key,size\n" + "0,a,1\n" * 200001)
    complaint = lab("bound", "flow", trace, "--objects", 1, status=1).stderr
    assert "200001 requests are too many" in complaint and "--first" in complaint
    found = figures("bound flow --objects 1 --first 100", trace)
    assert (found["requests"], found["cost"]) == (100, 0.5)


def test_offline_keep_alive_pays_the_cheaper_of_each_gap_and_a_cold_start():
    trace = as_trace([(0.5, "a"), (3.5, "a"), (4.5, "b"), (30.5, "a"), (37.5, "a")])
    found = figures("bound keep-alive - --cold-start-cost 10s", input=trace)
    assert (found["cold_starts"], found["memory_seconds"], found["mean_cost"]) == (3, 10, 8)


def test_the_size_of_the_cache_is_required(lab):
    assert "--objects is missing" in lab("bound", "belady", "-", status=2).stderr


@pytest.mark.parametrize("seed", range(CASES))
def test_pfoo_is_no_lower_than_the_optimum(seed):
    keys, slots = random_case(seed)[:2]
    best = 1 - least_cost(keys, slots, 1) / len(keys)
    ceiling = 1 - len(set(keys)) / len(keys)
    assert best - 1e-9 <= bound("pfoo", keys, slots)["hit_ratio"] <= ceiling + 1e-9


def test_pfoo_spends_the_room_on_the_cheapest_hits():
    """8 requests give 800 byte-requests. The hits cost 10 * 4, 100 * 4 and 90 * 7, and the object
    of 500 bytes can never be stored."""
    sizes = {"a": 10, "b": 100, "c": 90, "d": 500}
    rows = "".join(f"{time},{key},{sizes[key]}\n" for time, key in enumerate("cabddabc"))
    found = figures("bound pfoo - --memory 100", input="time,key,size\n" + rows)
    share = (800 - 40 - 400) / (90 * 7)
    assert found["hit_ratio"] == approx((2 + share) / 8)
    assert found["byte_hit_ratio"] == approx((110 + 90 * share) / 1400)


@pytest.mark.parametrize("room", [[], ["--memory", "1k", "--objects", "3"]])
def test_pfoo_needs_one_kind_of_room(lab, room):
    assert "either --memory or --objects" in lab("bound", "pfoo", "-", *room, status=2).stderr
