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


STEAL = """
import sys
from pathlib import Path
from harness import machine

machine.STATISTICS = Path(sys.argv[1])
for subject, stolen in ("Quiet", 501), ("Busy", 525):
    machine.STATISTICS.write_text("cpu  100 0 100 100 0 0 0 500 7 0\\n")
    with machine.warning_of_steal(subject):
        machine.STATISTICS.write_text(f"cpu  150 0 110 115 0 0 0 {stolen} 9 0\\n")
"""


def test_timings_that_the_host_has_spoilt_come_with_a_warning(tmp_path):
    command = [sys.executable, "-c", STEAL, tmp_path / "stat"]
    printed = subprocess.check_output(command, cwd=TOP / "bench", text=True)
    assert printed == "Busy: the host took 25% of the time. Run it again.\n\n"
