"""SIGHUP changes the settings, and nothing else."""

import re
import signal
import subprocess

import pytest
from support import PATIENCE, in_background, wait_until

FRESH = {"Cache-Control": "max-age=3600"}


def test_a_reload_changes_routes_and_keeps_objects_and_connections(origin, make_origin, forecache):
    other = make_origin()
    origin.serve("*", "first", FRESH)
    other.serve("*", "second", FRESH)
    proxy = forecache(conf=f"origin = {origin.url}")
    client = proxy.connect()
    client.get("/kept")

    proxy.reload(f"origin = {origin.url}\nroute new {{ path = /new origin = {other.url} }}")
    assert client.get("/kept").hit
    assert client.get("/new").text == "second"
    assert client.get("/other").text == "first"


def test_a_request_under_way_outlives_its_route(origin, make_origin, forecache):
    origin.serve("/slow", "late", FRESH, gate=(gate := origin.gate()))
    proxy = forecache(conf=f"route only {{ path = /slow origin = {origin.url} }}")
    response = in_background(proxy.get, "/slow")
    gate.wait_for_arrivals()
    proxy.reload(f"origin = {make_origin().url}")
    gate.open()
    assert response.result().text == "late"


@pytest.mark.parametrize(
    "fault, message",
    [
        ("memroy = 1g", "forecache.conf:3: unknown setting 'memroy'"),
        ("access_log = /no/such/log", "cannot open /no/such/log"),
    ],
)
def test_a_bad_file_changes_nothing(origin, forecache, fault, message):
    origin.serve("/", "page", FRESH)
    proxy = forecache(conf=f"origin = {origin.url}")
    proxy.get("/")
    proxy.conf_path.write_text(f"origin = {origin.url}\nbypass = true\n{fault}")
    proxy.process.send_signal(signal.SIGHUP)
    proxy.wait_for_log("reload failed, the old settings stay")
    assert message in proxy.log
    assert proxy.get("/").hit

    proxy.reload(f"origin = {origin.url}\nbypass = true")
    assert not proxy.get("/").hit


def test_a_missing_certificate_changes_nothing(origin, forecache, authority):
    origin.serve("/", "page", FRESH)
    chain, key = authority.issue("localhost")
    conf = f"origin = {origin.url}\nlisten_tls = 127.0.0.1:0\n"
    proxy = forecache(conf=conf + f"certificate {{ chain = {chain} key = {key} }}")
    proxy.get("/")
    proxy.conf_path.write_text(conf + "bypass = true\ncertificate { chain = /no/such/pem }")
    proxy.process.send_signal(signal.SIGHUP)
    proxy.wait_for_log("reload failed")
    assert "/no/such/pem" in proxy.log
    assert proxy.get("/").hit


def test_what_needs_a_restart_is_named_and_the_rest_applies(origin, forecache):
    origin.serve("/", "page")
    proxy = forecache(conf=f"origin = {origin.url}\nworkers = 1")
    proxy.reload(f"origin = {origin.url}\nworkers = 2\npolicy = lru\ndefault_ttl = 1h")
    assert "a restart is needed to change workers, policy" in proxy.log
    proxy.get("/")
    assert proxy.get("/").hit


def test_flags_still_override_the_file(origin, forecache):
    origin.serve("/", "page", FRESH)
    proxy = forecache(conf=f"origin = {origin.url}", bypass=False)
    proxy.get("/")
    proxy.reload(f"origin = {origin.url}\nbypass = true")
    assert proxy.get("/").hit


def test_memory_shrinks_and_grows(origin, forecache):
    origin.serve("*", b"x" * 100_000, FRESH)
    conf = f"origin = {origin.url}\nprefetch = false\nmemory = "
    proxy = forecache(conf=conf + "16m")
    client = proxy.connect()
    targets = [f"/{number}" for number in range(40)]

    def count_stored(headers={"Cache-Control": "only-if-cached"}):
        return sum(client.get(target, headers).status == 200 for target in targets)

    count_stored(None)
    assert count_stored() == 40
    proxy.reload(conf + "2m")
    assert 0 < count_stored() <= 20
    proxy.reload(conf + "16m")
    count_stored(None)
    assert count_stored() == 40


@pytest.mark.release_only
def test_a_hundred_reloads_under_load_lose_nothing(origin, forecache, cleanup):
    origin.serve("*", "page", FRESH)
    conf = f"origin = {origin.url}\n"
    proxy = forecache(conf=conf)
    host = {"Host": f"127.0.0.1:{proxy.port}"}
    targets = [f"/{number}" for number in range(50)]
    for target in targets:
        proxy.get(target, host)

    origin.serve("/pass", "never stored", {"Cache-Control": "no-store"})
    command = "wrk", "--threads", "1", "--connections", "4", f"-d{PATIENCE}", f"-T{PATIENCE}"
    loads = [
        cleanup.enter_context(
            subprocess.Popen([*command, proxy.url + target], stdout=subprocess.PIPE, text=True)
        )
        for target in ("/0", "/pass")
    ]
    for load in loads:
        cleanup.callback(load.kill)
    wait_until(lambda: origin.count("/pass"), "the load")
    for number in range(100):
        proxy.reload(conf + f"memory = {64 + number}m\nroute r{number} {{ path = /{number} }}")

    for load in loads:
        load.send_signal(signal.SIGINT)
        report = load.communicate()[0]
        assert int(re.search(r"(\d+) requests in", report)[1]) > 0, report
        assert "Socket errors" not in report and "Non-2xx" not in report, report
    assert all(proxy.get(target, host).hit for target in targets)
    assert [origin.count(target) for target in targets] == [1] * len(targets)
