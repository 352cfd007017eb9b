"""The public HTTP caching suite (npm's http-cache-tests). Run with -s to see the scores."""

import json
import shutil
import subprocess

import pytest

from support import PATIENCE, TOP

PACKAGES = ["http-cache-tests@0.4.5", "node-fetch@2.7.0"]

# docs/caching.md gives the reason for each.
FAILURES = {
    "304-etag-update-response-ETag",
    "age-parse-dup-0",
    "age-parse-dup-0-twoline",
    "age-parse-dup-old",
    "age-parse-float",
    "age-parse-negative",
    "age-parse-nonnumeric",
    "age-parse-numeric-parameter",
    "age-parse-parameter",
    "age-parse-prefix-twoline",
    "stale-close-must-revalidate",
    "stale-close-no-cache",
    "stale-close-proxy-revalidate",
    "stale-close-s-maxage=2",
    "conditional-lm-fresh-no-lm",
    "method-POST",
    "partial-store-partial-complete",
    "partial-store-partial-reuse-partial",
    "partial-store-partial-reuse-partial-absent",
    "partial-store-partial-reuse-partial-byterange",
    "partial-store-partial-reuse-partial-suffix",
}
COOKIE_FAILURES = {
    "304-etag-update-response-Set-Cookie",
    "headers-store-Set-Cookie",
    "other-set-cookie",
}


@pytest.fixture(scope="module")
def prefix():
    """Where the suite is installed. All the builds share it."""
    directory = TOP / "build" / "cache-suite"
    if not shutil.which("npm"):
        pytest.skip("npm is not installed")
    if not (directory / "package.json").exists():
        options = ["--prefix", directory, "--ignore-scripts", "--no-audit", "--no-package-lock"]
        subprocess.run(["npm", "install", *options, *PACKAGES], check=True, timeout=10 * PATIENCE)
    return directory


def passes(tests, name):
    """A test counts only if all that it builds on pass too."""
    test = tests[name]
    return test["result"] is True and all(passes(tests, other) for other in test["needs"])


@pytest.mark.parametrize(
    "settings, expected, scores",
    [
        pytest.param({"set_cookie": "store"}, FAILURES, "151/165 88/95", id="storing-cookies"),
        pytest.param(
            {},
            FAILURES | COOKIE_FAILURES,
            "149/165 87/95",
            id="defaults",
            marks=pytest.mark.release_only,
        ),
    ],
)
def test_only_the_documented_tests_fail(prefix, forecache, free_port, settings, expected, scores):
    port = free_port()
    proxy = forecache("--origin", f"http://127.0.0.1:{port}", **settings)

    def run(*names):
        script = TOP / "tests" / "support" / "cache_suite.mjs"
        command = ["node", "--no-warnings", script, prefix, str(port), proxy.url, *names]
        return json.loads(subprocess.check_output(command, timeout=4 * PATIENCE))

    def failures():
        scored = (name for name, test in tests.items() if test["kind"] != "check")
        return {name for name in scored if not passes(tests, name)}

    def score(kind):
        names = [name for name, test in tests.items() if test["kind"] == kind]
        return f"{sum(passes(tests, name) for name in names)}/{len(names)}"

    tests = run()
    # Some tests race a lifetime of two seconds, which a loaded machine can lose.
    if doubtful := failures() - expected:
        print("trying again:", {name: tests[name]["result"] for name in doubtful})
        tests |= run(*doubtful, *(other for name in doubtful for other in tests[name]["needs"]))

    print(f"required {score('required')}, optimal {score('optimal')}, checks {score('check')}")
    assert {name: tests[name]["result"] for name in failures() ^ expected} == {}
    assert f"{score('required')} {score('optimal')}" == scores
