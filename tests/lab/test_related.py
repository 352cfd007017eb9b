"""The simulator guesses from other objects as the proxy does, and counts honestly."""

import json
import random
import time

import pytest

pytestmark = pytest.mark.single_threaded


@pytest.fixture
def simulate(lab, tmp_path):
    def run(lines, *flags):
        (path := tmp_path / "log").write_text("".join(line + "\n" for line in lines))
        return json.loads(lab("simulate", path, "--max-age", 60, "--json", *flags).stdout)

    return run


def combined(second, client, path, referer="-", agent="Browser/1 (X11; Linux)"):
    stamp = time.strftime("%d/%b/%Y:%H:%M:%S +0000", time.gmtime(1_700_000_000 + second))
    address = f"10.0.{client // 250}.{client % 250}"
    return f'{address} - - [{stamp}] "GET {path} HTTP/1.1" 200 1000 "{referer}" "{agent}"'


def visits(count=300):
    rng, second = random.Random(1), 0
    for client in range(count):
        second += 100 + int(rng.expovariate(1 / 1000))
        yield rng, second, client


def test_a_page_foretells_its_assets_to_browsers_alone(simulate):
    lines = []
    for rng, second, client in visits():
        page = f"/{rng.choice('abc')}"
        if rng.random() < 0.5:
            lines.append(combined(second, client, page, agent="Crawler"))
        else:
            lines.append(combined(second, client, page))
            lines += [
                combined(second, client, f"{page}/{n}.png", f"https://x.test{page}") for n in "wxyz"
            ]
    assets = sum(".png" in line for line in lines)
    figures = simulate(lines)
    assert 0.9 * assets < figures["hits"] <= figures["guesses"] < 1.02 * assets
    for flags in (["--no-related"], ["--prefetch-cost", 1], ["--policy", "lru"]):
        assert simulate(lines, *flags)["guesses"] == 0


@pytest.mark.parametrize("pause, least, most", [(4, 0.85, 0.95), (0, 0, 0)])
def test_a_sequence_counts_only_a_second_after_its_trigger(simulate, pause, least, most):
    lines = [
        combined(second + pause * n, client, f"/films/f{client}x/{n * 2000}.m4s")
        for _, second, client in visits(100)
        for n in range(20)
    ]
    figures = simulate(lines)
    assert least <= figures["hit_ratio"] <= most and figures["guesses"] > 1000


@pytest.mark.parametrize("clients", [1, 5, 2000])
def test_independent_requests_foretell_nothing(simulate, clients):
    rng, now, lines = random.Random(clients), 0, ["time,url,size,client,method,status"]
    for number in rng.choices(range(1000), [1 / n for n in range(1, 1001)], k=10_000):
        now += rng.expovariate(2)
        path = f"/item/{number}" + ".png" * (number % 2)
        lines.append(f"{now:.3f},{path},1000,{rng.randrange(clients)},GET,200")
    figures = simulate(lines)
    assert figures["guesses"] < 0.01 * figures["origin_fetches"]
