"""Policies as modules: the example, built outside the tree, and the modules that are refused."""

import json
import shutil
import subprocess

import pytest

from support import TOP


@pytest.fixture
def build_example(tmp_path):
    """Builds the example beside a lone copy of the header, after one replacement in its source."""

    def build(old="", new=""):
        shutil.copy(TOP / "src/policy/forecache_policy.h", tmp_path)
        source = (TOP / "module/example/random.c").read_text()
        (tmp_path / "random.c").write_text(source.replace(old, new))
        command = "cc -std=c11 -shared -fPIC -I. -o random.so random.c"
        subprocess.run(command.split(), cwd=tmp_path, check=True)
        return tmp_path / "random.so"

    return build


def test_the_example_evicts_in_the_simulator(build_example, lab, tmp_path):
    trace = tmp_path / "loop.csv"
    trace.write_text("time,key,size\n" + "".join(f"{i},{i % 11},1\n" for i in range(1000)))
    done = lab("simulate", trace, "--objects", 10, "--json", "--policy", build_example())
    figures = json.loads(done.stdout)
    assert figures["policy"] == "random"
    assert 0.5 < figures["hit_ratio"] < 0.95  # on this loop, lru gets nothing


def test_the_example_keeps_the_proxy_within_its_budget(build_example, origin, forecache):
    proxy = forecache("--policy", build_example(), "--memory", "4m")
    paths = [f"/{number}" for number in range(80)]
    for path in paths:
        origin.serve(path, "x" * 100_000, {"Cache-Control": "max-age=600"})
        proxy.get(path)
    assert 0 < sum(proxy.get(path).hit for path in reversed(paths)) <= 42


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("FORECACHE_POLICY_VERSION,", "99,", "built for version 99 of the policy interface"),
        (".victim = bag_victim,", "", "its `victim` is NULL"),
        ("forecache_policy_module", "other", "does not define forecache_policy_module"),
    ],
)
def test_a_faulty_module_is_refused(build_example, origin, run_forecache, old, new, message):
    module = build_example(old, new)
    done = run_forecache("--check", "--origin", origin.url, "--policy", module, status=None)
    assert done.returncode > 0
    assert message in done.stderr and str(module) in done.stderr


RESTLESS = """
static double always(const void *self) { return 0; }
static bool again(void *self, double now, struct forecache_action *action) {
    *action = (struct forecache_action){FORECACHE_FORGET, 0};
    return %s;
}
const struct forecache_policy forecache_policy_module = {.next_due = always, .due = again,
"""


@pytest.mark.parametrize("acts", ["true", "false"])
def test_a_module_that_stops_time_is_an_error_in_the_simulator(build_example, lab, tmp_path, acts):
    module = build_example(
        "const struct forecache_policy forecache_policy_module = {", RESTLESS % acts
    )
    trace = tmp_path / "two.csv"
    trace.write_text("time,key,size\n1,a,1\n2,a,1\n")
    done = lab("simulate", trace, "--policy", module, status=1)
    assert "the policy random has work due without end" in done.stderr


def test_an_unknown_name_is_answered_with_the_known_ones(origin, run_forecache):
    done = run_forecache("--check", "--origin", origin.url, "--policy", "lur", status=None)
    assert done.returncode > 0
    assert "hazard, lru, lfu, s3fifo, gdsf, ttl, hawkes" in done.stderr
