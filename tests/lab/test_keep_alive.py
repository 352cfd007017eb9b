"""Keep-alive windows, and the fitting of Hawkes processes, in forecache-lab."""

import math

import pytest
from pytest import approx
from support.theory import as_trace, figures

pytestmark = pytest.mark.single_threaded


def windows(options):
    found = figures(f"solve keep-alive {options}")
    return [(row["from"], row["until"]) for row in found["windows"]]


def costs(command, *operands):
    return {row["policy"]: row["mean_cost"] for row in figures(command, *operands)["policies"]}


@pytest.fixture
def generated(lab, tmp_path):
    def generate(options):
        path = tmp_path / "trace.csv"
        path.write_text(lab("generate", *options.split()).stdout)
        return path

    return generate


@pytest.mark.parametrize(
    "options, expected",
    [
        ("--rate 0.2", [(0, None)]),
        ("--rate 0.05", []),
        ("--arrivals pareto --rate 1", [(0, approx(19))]),
        ("--arrivals uniform --rate 0.1", [(approx(10), None)]),
        ("--hazard 0:0,10:0.2,20:0", [(5, 15)]),
        ("--hazard 0:0.2,10:0,50:0,1min:0.2", [(0, 5), (55, None)]),
    ],
)
def test_windows_are_where_the_hazard_is_above_the_threshold(options, expected):
    assert windows(f"--cold-start-cost 10 {options}") == expected


@pytest.mark.release_only
@pytest.mark.parametrize("gaps", ["--rate 0.2", "--hazard 0:0.2", "--hazard 0:0.2,3:0.2,40:0.2"])
def test_expected_costs_of_poisson_requests(gaps):
    found = figures(f"solve keep-alive --cold-start-cost 10 {gaps}")
    assert found["mean_cost"] == approx(5)
    assert found["offline_mean_cost"] == approx(5 * (1 - math.exp(-2)))
    assert found["ski_rental_mean_cost"] == approx(5 * (1 - math.exp(-2)) + 10 * math.exp(-2))


def test_hawkes_window_in_closed_form():
    found = figures("solve hawkes --base 0.01 --jump 0.5 --decay 2 --history 1,2.5,3")
    weight = math.exp(-4) + math.exp(-1) + 1
    assert found["window"] == approx(math.log(0.5 * weight / 0.09) / 2)
    assert found["shortest_window"] < found["optimised_ttl"] < found["ski_rental_ttl"] == 10
    assert figures("solve hawkes --cold-start-cost 1")["window"] == 0
    assert figures("solve hawkes --cold-start-cost 200")["window"] is None


@pytest.mark.release_only
def test_rules_rank_as_in_the_paper():
    cost = costs("experiment hawkes --requests 60000")
    assert cost["offline"] < cost["hawkes-optimal"] < cost["optimised-ttl"] < cost["fixed-ttl"]
    assert cost["optimised-ttl"] < 1.02 * cost["hawkes-optimal"]
    assert cost["fixed-ttl"] < 2 * cost["offline"]


@pytest.mark.release_only
def test_thinning_gives_the_stationary_rate():
    """Kept for good, the object costs its mean gap: (1 - jump / decay) / base."""
    cost = costs("experiment hawkes --requests 60000 --cold-start-cost 200 --policy lru")
    assert cost["hawkes-optimal"] == approx(50, rel=0.05)
    assert cost["lru"] == approx(cost["hawkes-optimal"])


@pytest.mark.release_only
def test_fit_recovers_the_parameters(generated):
    trace = generated("--arrivals hawkes --objects 1 --rate 1 --excitation 0.25 --requests 20000")
    for options in "", "--holdout 0.3":
        (fit,) = figures(f"fit {options}", trace)["fits"]
        assert (fit["base"], fit["jump"], fit["decay"]) == approx((0.5, 2, 4), rel=0.08)
        assert fit["p_value"] > 0.05


def test_fit_is_a_maximum_of_the_papers_likelihood():
    times = [0.5, 0.7, 0.8, 9.1, 9.2, 9.6, 9.7, 21.3, 30.2, 30.4, 41.5]

    def likelihood(base, jump, decay):
        total = -base * times[-1]
        for index, time in enumerate(times):
            excitation = sum(math.exp(decay * (earlier - time)) for earlier in times[:index])
            total += math.log(base + jump * excitation)
            total += jump / decay * math.expm1(decay * (time - times[-1]))
        return total

    (fit,) = figures("fit -", input=as_trace((time, "a") for time in times))["fits"]
    best = {name: fit[name] for name in ("base", "jump", "decay")}
    assert fit["log_likelihood"] == approx(likelihood(**best))
    for name, value in best.items():
        for factor in 0.98, 1.02:
            assert likelihood(**best | {name: value * factor}) < fit["log_likelihood"]


@pytest.mark.release_only
def test_fit_rejects_a_timer(generated):
    (fit,) = figures("fit", generated("--arrivals timer --objects 1 --requests 500"))["fits"]
    assert fit["branching"] < 0.05 and fit["p_value"] < 1e-9


def test_fit_chooses_objects_and_says_why_there_are_none(lab):
    trace = as_trace(enumerate(["/é", "/b", "/b"] * 6 + ["/rare"]))
    assert [fit["key"] for fit in figures("fit -", input=trace)["fits"]] == ["/b", "/%C3%A9"]
    assert [fit["requests"] for fit in figures("fit - --key /é", input=trace)["fits"]] == [6]
    for key, complaint in ("/rare", "needs 5 requests"), ("/none", "no request for '/none'"):
        assert complaint in lab("fit", "-", "--key", key, input=trace, status=1).stderr


def test_fitted_windows_beat_a_fixed_ttl_on_a_hawkes_trace(generated):
    trace = generated("--arrivals hawkes --objects 8 --beta 0 --rate 0.08 --requests 9000")
    cost = costs("experiment keep-alive --cold-start-cost 50 --treat 0.5 --treated-only", trace)
    assert cost["offline"] < cost["hawkes-optimal"] < 0.8 * cost["fixed-ttl"]
    untreated = costs("experiment keep-alive --cold-start-cost 50 --treat 0", trace)
    assert untreated["hawkes-optimal"] == untreated["fixed-ttl"]


def test_the_counted_third_starts_cold_and_a_silent_object_costs_nothing():
    """Both are busy enough to be kept for good. One stops after the third that is fitted."""
    requests = [(time, "quiet") for time in range(0, 600, 5)]
    requests += [(time, "busy") for time in range(0, 901, 5)]
    command = "experiment keep-alive - --cold-start-cost 60 --treat 1 --policy lru"
    found = figures(command, input=as_trace(sorted(requests)))
    assert found["treated"] == 2
    for row in found["policies"]:
        assert (row["cold_starts"], row["memory_seconds"]) == (1, approx(300, abs=1)), row


def test_models_are_fitted_on_the_third_before_the_counted_one():
    times = [*range(0, 3000, 500), *range(3000, 9001, 5)]
    command = "experiment keep-alive - --cold-start-cost 60 --treat 1"
    found = figures(command, input=as_trace((time, "a") for time in times))
    assert {row["cold_starts"] for row in found["policies"]} == {1}
