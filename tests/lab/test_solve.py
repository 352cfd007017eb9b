"""forecache-lab solve gives the papers' values, and experiment agrees with it."""

import math

import pytest
from pytest import approx
from support.theory import figures

pytestmark = pytest.mark.single_threaded

# 10,000 objects, room for 1,000 and a total rate of 1, worked out from the papers' equations by
# other software. By Zipf exponent: static; the optimal TTL for Pareto gaps and the optimal
# pre-fetch timer for Erlang gaps, each with its threshold; Che for Poisson, Pareto and Erlang.
REFERENCE = {
    0: (0.1000, (0.1900, 1.8000e-4), (0.2765, 2.3683e-4), (0.1000, 0.1900, 0.0002)),
    0.5: (0.3113, (0.3606, 1.8387e-4), (0.4232, 2.1520e-4), (0.1807, 0.2843, 0.0577)),
    0.8: (0.5706, (0.6040, 1.5345e-4), (0.6482, 1.6229e-4), (0.4367, 0.5225, 0.3392)),
    1: (0.7648, (0.7845, 1.0212e-4), (0.8114, 1.0212e-4), (0.6756, 0.7301, 0.6160)),
}
SMALL = "--objects 1000 --capacity 100"


@pytest.mark.release_only
@pytest.mark.parametrize("beta", REFERENCE)
def test_reference_values(beta):
    static, ttl, prefetch, che = REFERENCE[beta]
    assert round(figures(f"solve static --beta {beta}")["hit_ratio"], 4) == static
    for command, expected in ("ttl --arrivals pareto", ttl), (
        "prefetch --arrivals erlang",
        prefetch,
    ):
        found = figures(f"solve {command} --beta {beta}")
        assert (round(found["hit_ratio"], 4), round(found["threshold"], 8)) == expected
    for arrivals, expected in zip(["poisson", "pareto", "erlang"], che):
        found = figures(f"solve che --arrivals {arrivals} --beta {beta}")
        assert round(found["hit_ratio"], 4) == expected


@pytest.mark.release_only
def test_fluid_limit_its_correction_and_the_variance():
    fluid = figures("solve fluid")
    assert round(fluid["hit_ratio"], 4) == 0.6596
    assert round(fluid["corrected_hit_ratio"], 4) == 0.5997
    assert round(fluid["occupancy_variance"]) == 385
    assert round(figures("solve ttl --arrivals pareto")["occupancy_variance"]) == 385


@pytest.mark.parametrize("system", ["--alpha 2", "--alpha 1.5 --beta 0.3 --capacity 6000"])
def test_closed_form_integral_and_sum_agree_on_both_sides_of_the_critical_share(system):
    fluid = figures(f"solve fluid {system} --profile 11")
    limit = figures(f"solve limit --arrivals pareto {system}")
    exact = figures(f"solve ttl --arrivals pareto {system} --timers")
    assert limit["hit_ratio"] == approx(fluid["hit_ratio"], abs=1e-6)
    assert limit["threshold"] == approx(exact["threshold"], rel=0.002)
    assert limit["miss_rate"] == approx(1 - exact["hit_ratio"], abs=0.001)
    assert fluid["occupancy_variance"] == approx(exact["occupancy_variance"], rel=0.002)
    assert fluid["profile"][1]["occupancy"] == approx(exact["timers"][999]["occupancy"], abs=0.001)


@pytest.mark.release_only
@pytest.mark.parametrize(
    "command", ["ttl --arrivals erlang", "prefetch --arrivals pareto", "exponential"]
)
def test_timers_that_cannot_help_leave_the_static_policy(command):
    assert figures(f"solve {command}") == figures("solve static")


def test_optimal_ttls_end_where_each_hazard_meets_the_threshold():
    plan = figures(f"solve ttl --arrivals pareto --alpha 3 --rate 50 {SMALL} --timers")
    stored = [row for row in plan["timers"] if row["until"] > 0]
    assert len(stored) == plan["objects_ever_stored"] > 100
    for row in stored:
        assert 3 / (2 / row["rate"] + row["until"]) == approx(plan["threshold"])


@pytest.mark.release_only
def test_exponential_timers_lie_between_static_and_fixed_ones():
    static, random, fixed = (
        figures(f"solve {kind} --arrivals pareto {SMALL}")["hit_ratio"]
        for kind in ["static", "exponential", "ttl"]
    )
    assert static + 0.01 < random < fixed - 0.01


@pytest.mark.parametrize(
    "policy, solver, arrivals",
    [
        pytest.param("static", "static", "poisson", marks=pytest.mark.release_only),
        pytest.param("lru", "che", "erlang", marks=pytest.mark.release_only),
        pytest.param("optimal-ttl", "ttl", "pareto --alpha 3", marks=pytest.mark.release_only),
        ("constrained-ttl", "ttl", "pareto --alpha 3"),
        ("exponential-ttl", "exponential", "pareto --alpha 3"),
        ("optimal-causal", "ttl", "pareto --alpha 3"),
        ("timer-prefetch", "prefetch", "erlang"),
        pytest.param("timer-prefetch", "prefetch", "uniform", marks=pytest.mark.release_only),
        ("optimal-causal", "prefetch", "uniform"),
    ],
)
def test_simulation_agrees_with_theory(policy, solver, arrivals):
    system = f"--arrivals {arrivals} {SMALL}"
    solved = figures(f"solve {solver} {system}")
    found = figures(f"experiment cache --policy {policy} {system} --requests 150000 --warmup 0.1")
    assert found["hit_ratio"] == approx(solved["hit_ratio"], abs=0.005)
    assert found["occupancy"] == approx(100, rel=0.02)
    if policy != "optimal-causal":
        assert found["origin_load"] == approx(solved["origin_load"], abs=0.005)


def test_path_shows_a_full_cache_and_a_threshold_near_its_limit():
    system = f"--arrivals pareto --beta 0.5 {SMALL}"
    path = figures(f"experiment cache {system} --requests 20000 --path 50")["path"]
    assert len(path) > 40 and {row["occupancy"] for row in path} == {100}
    limit = figures(f"solve limit {system}")["threshold"]
    assert all(row["threshold"] == approx(limit, rel=0.2) for row in path)


def test_line_of_equal_objects_is_geometric():
    line = figures("solve line --objects 100 --capacity 25 --beta 0 --timers")
    assert line["mean_hops"] == approx(3)
    assert line["caches"][2]["hit_ratio"] == approx(0.25 * 0.75**2)
    assert line["timers"][0]["fixed"] == approx(-100 * math.log(0.75))
    assert line["timers"][0]["exponential_mean"] == approx(100 / 3)


@pytest.mark.parametrize("timers", ["", "--exponential"])
def test_simulated_line_agrees_with_theory(timers):
    solved = figures("solve line --objects 100 --capacity 30")
    found = figures(f"experiment line --objects 100 --capacity 30 --requests 200000 {timers}")
    assert found["mean_hops"] == approx(solved["mean_hops"], rel=0.02)
    for ours, expected in zip(found["caches"], solved["caches"], strict=True):
        assert ours["hit_ratio"] == approx(expected["hit_ratio"], abs=0.005)
        assert ours["occupancy"] == approx(expected["occupancy"], rel=0.03)


def test_text_shows_figures_and_tables(lab):
    lines = lab("solve", "static", "--objects", 2, "--beta", 1, "--timers").stdout.splitlines()
    assert lines[0].split() == ["hit", "ratio", "0.666667"]
    assert lines[-2].split() == ["1", "0.666667", "0", "-", "1", "1"]


@pytest.mark.parametrize(
    "command, complaint",
    [
        ("solve ttl --capacity 10000", "--capacity must be less than --objects"),
        ("solve ttl --arrivals hawkes", "independent gaps"),
        ("solve fluid --alpha 1", "--alpha: must be greater than 1"),
        ("solve line --arrivals pareto", "no option --arrivals"),
        ("solve hawkes --jump 2", "--jump must be less than --decay"),
        ("solve hawkes --history 2,1", "in order"),
        ("solve keep-alive --hazard 0:1,5", "'5': a point is AGE:HAZARD"),
        ("solve keep-alive --hazard 0:1,0:2", "start at 0 and rise"),
        ("experiment cache --policy best", "best"),
        ("experiment cache --policy static --arrivals mixed", "independent gaps"),
    ],
)
def test_mistakes_are_named(lab, command, complaint):
    done = lab(*command.split(), status=None)
    assert done.returncode in (1, 2) and complaint in done.stderr and not done.stdout
