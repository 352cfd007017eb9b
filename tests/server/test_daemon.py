"""How the process starts and stops, and what it gives up."""

import os
import pwd
import re
import resource
import signal
import socket
import time
from pathlib import Path

import pytest
from support import PATIENCE, Client, in_background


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


@pytest.fixture(params=["path", "abstract"])
def manager(request, cleanup, tmp_path_factory):
    """A service manager's socket, and the environment that names it."""
    path = str(tmp_path_factory.mktemp("manager") / "notify")
    listener = cleanup.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    listener.bind(path if request.param == "path" else "\0" + path)
    listener.settimeout(PATIENCE)
    return listener, {**os.environ, "NOTIFY_SOCKET": "@" * (request.param == "abstract") + path}


def test_the_service_manager_hears_of_each_change_of_state(origin, forecache, manager):
    listener, environment = manager
    proxy = forecache("--origin", origin.url, conf="", popen={"env": environment})
    assert listener.recv(100) == b"READY=1"
    for conf in "memory = 8m", "memory = lots":
        proxy.conf_path.write_text(conf)
        asked_at = time.monotonic()
        proxy.process.send_signal(signal.SIGHUP)
        notice = re.fullmatch(rb"RELOADING=1\nMONOTONIC_USEC=(\d+)", listener.recv(100))
        assert asked_at <= int(notice[1]) / 1e6 <= time.monotonic()
        assert listener.recv(100) == b"READY=1"
    proxy.stop()
    assert listener.recv(100) == b"STOPPING=1"


def test_a_start_that_fails_is_never_called_ready(origin, run_forecache, manager):
    listener, environment = manager
    flags = "--origin", origin.url, "--listen", f"127.0.0.1:{origin.port}", "--admin", "off"
    run_forecache(*flags, status=1, env=environment)
    listener.setblocking(False)
    with pytest.raises(BlockingIOError):
        listener.recv(100)


def test_an_absent_service_manager_is_only_a_warning(forecache, tmp_path):
    proxy = forecache(popen={"env": {**os.environ, "NOTIFY_SOCKET": str(tmp_path / "absent")}})
    proxy.wait_for_log("cannot notify the service manager")
    assert proxy.get("/").status == 404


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
