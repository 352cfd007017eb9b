"""forecache-lab simulate, generate and replay, and the command line that they share."""

import collections
import json
import re
import statistics

import pytest
from support import TOP

pytestmark = pytest.mark.single_threaded


@pytest.fixture
def simulate(lab):
    def run(rows, *options):
        trace = "time,key,size\n" + "".join(f"{t},{key},{size}\n" for t, key, size in rows)
        return json.loads(lab("simulate", "-", "--json", *options, input=trace).stdout)

    return run


def test_memory_counts_bytes_and_objects_counts_objects(simulate):
    rows = [(0, "a", 600), (1, "b", 600), (2, "a", 600), (3, "c", 300), (4, "a", 600)]
    assert simulate(rows, "--policy", "lru", "--memory", "1k")["hits"] == 1
    result = simulate(rows, "--policy=lru", "--objects=2")
    assert (result["hits"], result["origin_fetches"], result["prefetches"]) == (2, 3, 0)
    assert result["byte_hit_ratio"] == pytest.approx(1200 / 2700)


def test_an_object_expires_at_exactly_its_max_age(simulate):
    rows = [(0.5, "a", 1), (10.25, "a", 1), (10.5, "a", 1)]
    result = simulate(rows, "--max-age", 10, "--prefetch-cost", 1)
    assert (result["hits"], result["expired"]) == (1, 1)


def test_requests_of_one_whole_second_are_spread_over_it(simulate):
    options = ["--policy", "lru", "--max-age", 0.5]
    assert simulate([(7, "a", 1)] * 4, *options)["hits"] == 2
    assert simulate([(7.5, "a", 1)] * 4, *options)["hits"] == 3
    assert simulate([(7, "a", 1)] * 4 + [(7.25, "a", 1)], *options)["hits"] == 4


def test_the_warm_up_is_a_fraction_of_the_requests(simulate):
    result = simulate([(t * t, min(t, 29), 1) for t in range(100)], "--warmup", 0.29)
    assert (result["requests"], result["origin_fetches"]) == (71, 1)


def test_requests_during_a_fetch_share_it(simulate):
    result = simulate([(0, "a", 1), (0.1, "a", 1), (1, "a", 1)], "--origin-latency", "250ms")
    assert (result["hits"], result["collapsed"], result["origin_fetches"]) == (1, 1, 1)


def test_text_has_six_digits_and_no_exponent_for_a_size(lab):
    text = lab("simulate", "-", input="0,a,2000000\n1,a,2000000\n2,a,2000000\n").stdout
    shown = dict(line.rsplit(maxsplit=1) for line in text.splitlines())
    assert (shown["hit ratio"], shown["mean occupancy"]) == ("0.666667", "2000000")


@pytest.mark.release_only
@pytest.mark.parametrize(
    "words, cause",
    [
        ("simulat", "no command 'simulat'"),
        ("simulate", "TRACE... is missing"),
        ("simulate - --memroy 1m", "no option --memroy"),
        ("simulate - --memory", "--memory needs a value"),
        ("simulate - --memory lots", "'lots' is not a size"),
        ("simulate - --memory 1m --objects 5", "not both"),
        ("simulate - --objects 1.5", "not a whole number"),
        ("simulate - --prefetch-cost 2", "at most 1"),
        ("simulate - --warmup 1", "less than 1"),
        ("generate --arrivals gauss", "none of poisson, pareto"),
        ("generate --alpha 1", "greater than 1"),
        ("generate --jitter 0.1", "--jitter needs --arrivals timer"),
        ("solve ttl --arrivals erlang --alpha 3", "--alpha needs --arrivals pareto"),
        ("generate timer", "'timer' is not an option"),
        ("replay - --max-age 60 --speed 100", "whole seconds"),
    ],
)
def test_a_mistake_on_the_command_line_is_named(lab, words, cause):
    assert cause in lab(*words.split(), status=2, input="").stderr


@pytest.mark.release_only
@pytest.mark.parametrize("command", ["report", "simulate", "generate", "replay"])
def test_the_manual_has_every_option(lab, command):
    manual = (TOP / "docs/forecache-lab.1").read_text().replace("\\-", "-")
    options = re.findall(r"^  (--[\w-]+)", lab(command, "--help").stdout, re.MULTILINE)
    assert options and [option for option in options if option not in manual] == []


@pytest.mark.release_only
def test_help_names_every_command_and_policy(lab):
    assert lab("help").stdout == lab("--help").stdout
    complaint = lab("simulate", "-", "--policy", "none", status=1).stderr
    policies = re.search("one of (.*), or", complaint)[1].split(", ")
    assert set(policies) <= set(re.findall(r"\w+", lab("simulate", "--help").stdout))


@pytest.mark.release_only
@pytest.mark.parametrize("command", ["solve ttl", "solve limit", "solve keep-alive", "generate"])
def test_help_lists_just_the_arrivals_that_a_command_takes(lab, command):
    listed = re.search(r"poisson \| .*", lab(*command.split(), "--help").stdout)[0].split(" | ")
    words = command.split() + ["--objects=10"] * (command != "solve keep-alive")
    words += ["--requests=1"] * (command == "generate")
    kinds = "poisson", "pareto", "erlang", "uniform", "timer", "hawkes", "mixed"
    runs = {kind: lab(*words, "--arrivals", kind, status=None) for kind in kinds}
    assert listed == [kind for kind, done in runs.items() if done.returncode == 0]


def generate(lab, *options):
    """Each key's request times."""
    times = collections.defaultdict(list)
    for row in lab("generate", *options).stdout.splitlines()[1:]:
        time, key, _ = row.split(",")
        times[int(key)].append(float(time))
    return times


def test_a_seed_fixes_the_trace(lab):
    options = ["generate", "--arrivals", "mixed", "--objects", 50, "--requests", 500, "--seed"]
    assert lab(*options, 7).stdout == lab(*options, 7).stdout != lab(*options, 8).stdout


@pytest.mark.release_only
def test_popularity_follows_zipf_and_sizes_stay_with_their_keys(lab):
    options = ["--objects", 4, "--beta", 1, "--requests", 10_000, "--size=1k", "--size-sigma=1"]
    rows = lab("generate", *options).stdout.splitlines()[1:]
    counts = collections.Counter(tuple(row.split(",")[1:]) for row in rows)
    assert [counts[key] for key in sorted(counts)] == pytest.approx([4800, 2400, 1600, 1200], 0.08)
    assert len({size for _, size in counts}) == 4


@pytest.mark.release_only
@pytest.mark.parametrize(
    "arrivals, median",
    [("poisson", 0.693), ("pareto", 0.414), ("erlang", 0.934), ("uniform", 1), ("timer", 1)],
)
def test_gaps_have_their_distribution(lab, arrivals, median):
    times = generate(lab, "--arrivals", arrivals, "--objects=1", "--rate=1", "--requests=8000")[1]
    gaps = [later - earlier for earlier, later in zip(times, times[1:])]
    assert statistics.median(gaps) == pytest.approx(median, 0.06)


@pytest.mark.release_only
@pytest.mark.parametrize("arrivals", ["pareto", "erlang", "uniform", "timer", "hawkes"])
def test_the_rate_is_steady_from_time_zero(lab, arrivals):
    """Within the first half of a mean gap, which is where a cold start would show."""
    options = ["--objects=10000", "--beta=0", "--rate=10000", "--requests=5000"]
    times = generate(lab, "--arrivals", arrivals, *options)
    assert max(map(max, times.values())) == pytest.approx(0.5, 0.08)


ROUNDS = "time,key,size\n" + "".join(f"{i / 10},{i % 5},{1 + i % 5 * 40_000}\n" for i in range(40))


def replay(lab, proxy_port, origin_port, *options, **keywords):
    places = ["--proxy", f"127.0.0.1:{proxy_port}", "--origin", f"http://127.0.0.1:{origin_port}"]
    return lab("replay", "-", *places, "--speed=100", "--json", *options, input=ROUNDS, **keywords)


def test_a_replay_agrees_with_the_simulator_and_can_be_repeated(lab, forecache, free_port):
    port = free_port()
    proxy = forecache("--origin", f"http://127.0.0.1:{port}", "--policy", "lru")
    expected = json.loads(lab("simulate", "-", "--warmup=0.05", "--json", input=ROUNDS).stdout)
    for _ in range(2):
        done = replay(lab, proxy.port, port, "--connections=1", "--warmup=0.05")
        measured = json.loads(done.stdout)
        assert measured["errors"] == 0 and measured["hits"] == 35
        for name in ("requests", "byte_hit_ratio", "origin_fetches", "origin_bytes"):
            assert measured[name] == expected[name]


def test_a_replay_with_no_cache_between_has_no_hits(lab, free_port):
    port = free_port()
    measured = json.loads(replay(lab, port, port, "--origin-latency=1").stdout)
    assert (measured["hits"], measured["errors"], measured["origin_fetches"]) == (0, 0, 40)


def test_a_replay_stops_at_once_without_the_right_proxy(lab, origin, free_port):
    assert "refused" in replay(lab, free_port(), free_port(), status=1).stderr
    assert "did not come from" in replay(lab, origin.port, free_port(), status=1).stderr
    assert "cannot listen" in replay(lab, free_port(), origin.port, status=1).stderr
