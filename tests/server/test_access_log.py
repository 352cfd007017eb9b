import json
import os
import re
import resource
import signal
import time
from datetime import datetime
from pathlib import Path

import pytest
from support import wait_until

HOSTILE = {"User-Agent": 'a "b" \\ \t\xe9', "Referer": "http://example.com/"}


@pytest.fixture
def path(origin, tmp_path):
    origin.serve("*", "hello", {"Cache-Control": "max-age=60"})
    return tmp_path / "access.log"


def lines_of(path, count):
    wait_until(lambda: path.exists() and path.read_bytes().count(b"\n") >= count, "the lines")
    return path.read_text("ascii").splitlines()


def is_open_in(proxy, path):
    descriptors = Path(f"/proc/{proxy.process.pid}/fd").iterdir()
    return any(os.path.realpath(descriptor) == str(path) for descriptor in descriptors)


def send_nonsense(proxy):
    client = proxy.connect()
    client.send(b"nonsense\r\n\r\n")
    assert client.read_response().status == 400


def test_combined_lines_cannot_be_forged(forecache, path):
    proxy = forecache(access_log=path, workers=1)
    proxy.get("/page?a=1", HOSTILE)
    send_nonsense(proxy)
    served, refused = (re.split(r" \[(.*?)\] ", line) for line in lines_of(path, 2))
    assert served[0] == "127.0.0.1 - -"
    assert abs(datetime.strptime(served[1], "%d/%b/%Y:%H:%M:%S %z").timestamp() - time.time()) < 99
    assert served[2] == (
        r'"GET /page?a=1 HTTP/1.1" 200 5 "http://example.com/" "a \x22b\x22 \x5c \x09\xe9"'
    )
    assert re.fullmatch(r'"-" 400 \d+ "-" "-"', refused[2])


def test_json_lines_tell_how_each_request_was_answered(forecache, path):
    proxy = forecache(access_log=path, access_log_format="json", workers=1)
    proxy.get("/page")
    proxy.get("/page", HOSTILE)
    send_nonsense(proxy)
    miss, hit, refused = map(json.loads, lines_of(path, 3))
    assert abs(datetime.fromisoformat(hit.pop("time")).timestamp() - time.time()) < 99
    assert 0 <= hit.pop("duration") < 99
    assert hit == {
        "client": "127.0.0.1",
        "scheme": "http",
        "method": "GET",
        "host": "localhost",
        "target": "/page",
        "protocol": "HTTP/1.1",
        "status": 200,
        "bytes": 5,
        "cache": "hit",
        "referer": HOSTILE["Referer"],
        "user_agent": HOSTILE["User-Agent"],
    }
    assert (miss["cache"], refused["cache"], refused["status"]) == ("miss", "local", 400)


@pytest.mark.parametrize("form", ["combined", "json"])
def test_the_lab_replays_the_log_of_a_stopped_cache(forecache, lab, path, form):
    proxy = forecache(access_log=path, access_log_format=form)
    for number in range(40):
        proxy.get(f"/{number % 10}", HOSTILE)
    proxy.stop()
    result = json.loads(lab("simulate", path, "--policy", "lru", "--warmup", 0, "--json").stdout)
    assert (result["requests"], result["hit_ratio"]) == (40, 0.75)


def test_sigusr1_reopens_a_rotated_file(forecache, path):
    proxy = forecache(access_log=path)
    proxy.get("/before")
    lines_of(path, 1)
    rotated = path.rename(path.with_suffix(".1"))
    proxy.process.send_signal(signal.SIGUSR1)
    wait_until(lambda: not is_open_in(proxy, rotated), "the old file to be closed")
    proxy.get("/after")
    assert [line.split()[6] for line in lines_of(path, 1)] == ["/after"]
    assert [line.split()[6] for line in lines_of(rotated, 1)] == ["/before"]


def test_a_reload_turns_the_log_on_and_off(origin, forecache, path):
    conf = f"origin = {origin.url}\n"
    proxy = forecache(conf=conf)
    proxy.get("/off")
    proxy.reload(conf + f"access_log = {path}")
    proxy.get("/on")
    wait_until(lambda: "/on" in path.read_text())
    proxy.reload(conf)
    proxy.get("/off-again")
    proxy.stop()
    assert "/off-again" not in path.read_text()


def test_a_dash_is_standard_output(forecache, path):
    proxy = forecache(access_log="-")
    proxy.get("/page")
    proxy.wait_for_log('"GET /page HTTP/1.1" 200')


def test_a_full_disk_costs_only_lines(forecache, path):
    path.write_text("old\n" * 5000)
    proxy = forecache(access_log=path)
    limit = path.stat().st_size + 10, resource.RLIM_INFINITY
    unlimited = resource.prlimit(proxy.process.pid, resource.RLIMIT_FSIZE, limit)
    assert proxy.get("/lost").status == 200
    proxy.wait_for_log("the access log has lost 1 lines")

    resource.prlimit(proxy.process.pid, resource.RLIMIT_FSIZE, unlimited)
    proxy.get("/kept")
    torn, whole = lines_of(path, 5002)[5000:]
    assert torn == "127.0.0.1 " and whole.split()[6] == "/kept"


def test_a_stalled_disk_holds_up_neither_clients_nor_a_stop(forecache, path, cleanup):
    os.mkfifo(path)
    cleanup.callback(os.close, os.open(path, os.O_RDONLY | os.O_NONBLOCK))
    proxy = forecache(access_log=path)
    client = proxy.connect()
    for _ in range(200):  # 6 MB of lines, which is more than the pipe and the queue hold
        assert client.get("/page", {"User-Agent": "x" * 30_000}).status == 200
    proxy.stop()
    assert "the access log is stalled" in proxy.log
