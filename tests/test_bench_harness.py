"""However a benchmark ends, its servers end too."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from support import PATIENCE, TOP, wait_until

pytestmark = pytest.mark.release_only

FAILING_TRIAL = """
import asyncio, os, tempfile, threading
from harness import caches, polling

starting, failed = threading.Event(), threading.Event()

def start_late(server, setup):
    starting.set()
    failed.wait()
    return caches.CACHES["forecache"].command(server, setup)

class Failing(polling.Trial):
    async def run(self):
        await asyncio.to_thread(starting.wait)
        failed.set()
        raise LookupError

caches.CACHES["late"] = caches.Cache("Late", None, start_late)
scenario = polling.SCENARIOS["expiry"]
trials = [polling.Trial(scenario, "late", None), Failing(scenario, "", None)]
try:
    asyncio.run(polling.run_all(trials))
except* LookupError:
    print("left", os.listdir(tempfile.gettempdir()))
"""

FAILING_START = """
import os, tempfile
from harness.redis import Redis

try:
    Redis("--no-such-option")
except RuntimeError:
    print("left", os.listdir(tempfile.gettempdir()))
"""

PAUSED = """
import signal
from harness import Setup, start_cache

with start_cache("forecache", Setup(origin_port={origin_port})) as server:
    server.pause()
    print("paused", flush=True)
    signal.pause()
"""


def processes_with(scratch):
    """Those that have inherited it as their TMPDIR."""
    for environment in Path("/proc").glob("[0-9]*/environ"):
        try:
            if f"TMPDIR={scratch}".encode() in environment.read_bytes().split(b"\0"):
                yield int(environment.parent.name)
        except OSError:
            continue


@pytest.fixture
def benchmark(tmp_path):
    """Starts a script, and after the test expects nothing to remain of it."""

    def start(script):
        environment = os.environ | {"PYTHONPATH": str(TOP / "bench"), "TMPDIR": str(tmp_path)}
        command = sys.executable, "-B", "-c", script
        return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)

    yield start
    try:
        wait_until(lambda: not any(processes_with(tmp_path)), "the servers to end")
    finally:
        for pid in processes_with(tmp_path):
            os.kill(pid, signal.SIGKILL)
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("script", [FAILING_TRIAL, FAILING_START], ids=["trial", "start"])
def test_a_failure_stops_servers_that_were_still_starting(benchmark, script):
    assert benchmark(script).communicate(timeout=PATIENCE)[0] == "left []\n"


def test_a_paused_server_does_not_outlive_a_killed_benchmark(benchmark, origin):
    script = benchmark(PAUSED.format(origin_port=origin.port))
    with script.stdout:
        assert script.stdout.readline() == "paused\n"
    script.kill()
    assert script.wait(PATIENCE) == -signal.SIGKILL
