"""How the process starts and stops, and what it gives up."""

import os
import pwd
import re
import resource
import signal
from pathlib import Path

import pytest
from support import Client, in_background


def test_the_start_up_line_names_the_ports_that_the_system_chose(origin, forecache):
    origin.serve("/", "page")
    proxy = forecache("--listen", "127.0.0.1:0")
    chosen, given = re.search(r"listening on [\d.]+:(\d+), [\d.]+:(\d+)", proxy.log).groups()
    assert int(given) == proxy.port
    with Client(int(chosen)) as client:
        assert client.get("/").text == "page"


def test_a_port_in_use_is_an_error(origin, run_forecache):
    taken = f"127.0.0.1:{origin.port}"
    done = run_forecache("--origin", origin.url, "--listen", taken, "--admin", "off", status=1)
    assert taken in done.stderr and "in use" in done.stderr


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_stop_waits_for_requests_under_way(origin, forecache, number):
    origin.serve("/", "late", gate=(gate := origin.gate()))
    proxy = forecache(stop_timeout="1h")
    response = in_background(proxy.get, "/")
    gate.wait_for_arrivals()
    proxy.process.send_signal(number)
    proxy.wait_for_log("stopping")
    proxy.process.send_signal(signal.SIGHUP)
    gate.open()
    assert response.result().text == "late"
    proxy.wait_for_exit()


@pytest.mark.parametrize("stop_timeout, signals", [("10ms", 1), ("1h", 2)])
def test_a_stop_is_cut_short_by_its_time_out_or_a_second_signal(
    origin, forecache, stop_timeout, signals
):
    origin.serve("/", gate=(gate := origin.gate()))
    proxy = forecache(stop_timeout=stop_timeout, origin_timeout="1h")
    response = in_background(proxy.get, "/")
    gate.wait_for_arrivals()
    for count in range(1, signals + 1):
        proxy.process.send_signal(signal.SIGTERM)
        proxy.wait_for_log("stopping", count)
    proxy.wait_for_exit()
    assert isinstance(response.exception(), OSError)


def test_the_descriptor_limit_is_raised(forecache):
    def limit():
        resource.setrlimit(resource.RLIMIT_NOFILE, (100, 900))

    proxy = forecache(popen={"preexec_fn": limit})
    assert resource.prlimit(proxy.process.pid, resource.RLIMIT_NOFILE) == (900, 900)


@pytest.mark.release_only  # LeakSanitizer cannot inspect a process that has changed its user
@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give up root")
def test_root_is_given_up_by_every_thread(origin, forecache):
    origin.serve("/", "page")
    proxy = forecache(user="nobody")
    assert proxy.get("/").text == "page"
    nobody = pwd.getpwnam("nobody")
    for path in Path(f"/proc/{proxy.process.pid}/task").glob("*/status"):
        status = {key: values for key, *values in map(str.split, path.read_text().splitlines())}
        assert set(status["Uid:"]) == {str(nobody.pw_uid)}
        assert set(status["Gid:"] + status["Groups:"]) == {str(nobody.pw_gid)}
        assert int(status["CapPrm:"][0], 16) == 0


def test_a_good_run_prints_no_complaint(run_forecache):
    assert run_forecache("--version").stderr == ""
