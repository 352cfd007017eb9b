"""The demo that scripts/run starts when it is given no origin."""

import re
import signal
import subprocess
import sys

from support import BUILD, PATIENCE, TOP, Client, wait_until


def test_the_demo_advises_serves_and_stops_with_the_proxy(tmp_path, cleanup):
    flags = "--listen", "127.0.0.1:0", "--admin", "127.0.0.1:0", "--set", "access_log=-"
    output = tmp_path / "output"
    with output.open("w") as file:
        command = sys.executable, TOP / "scripts/demo.py", BUILD / "forecache", *flags
        demo = subprocess.Popen(command, stdout=file, stderr=file)
    cleanup.callback(demo.kill)
    advice = wait_until(lambda: re.search(r"curl -i http://127.0.0.1:(\d+)/", output.read_text()))

    with Client(int(advice[1])) as client:
        assert [client.get("/").hit for _ in range(2)] == [False, True]
        assert client.request("POST", "/traffic").status == 200
    wait_until(lambda: "GET /feed/0" in output.read_text(), "the demo's polling")
    demo.send_signal(signal.SIGINT)
    assert demo.wait(PATIENCE) == 0
