"""What --state-dir carries across a stop, a crash and damage."""

import contextlib
import signal
import struct
import time

import pytest

from support import wait_until
from support.caching import FRESH
from support.packets import numbers, packet, reals, texts


@pytest.fixture
def state(tmp_path):
    return tmp_path / "var" / "state"


def restart(proxy):
    proxy.stop()
    proxy.start()


def test_no_fresh_object_is_fetched_again(origin, forecache, state):
    @origin.on("*")
    def _(request):
        body = (request.path + request.headers["Accept-Language"]) * int(request.path[1:])
        request.respond(body, {**FRESH, "Vary": "Accept-Language", "Surrogate-Key": "all"})

    proxy = forecache("--state-dir", state)
    asked = [(f"/{n**3}", {"Accept-Language": tongue}) for n in range(40) for tongue in "ab"]
    bodies = [proxy.get(*request).body for request in asked]
    restart(proxy)

    again = [proxy.get(*request) for request in asked]
    assert all(response.hit for response in again)
    assert [response.body for response in again] == bodies
    assert len(origin.requests) == len(asked)
    assert proxy.request("PURGE", "/", {"Surrogate-Key": "all"}).json() == {"purged": len(asked)}


def test_the_time_that_passed_counts(origin, forecache, state):
    origin.serve("/long", "x", FRESH)
    origin.serve("/short", "x", {"Cache-Control": "max-age=1", "ETag": '"a"'})
    proxy = forecache("--state-dir", state, prefetch_cost=1)
    proxy.get("/long")
    proxy.get("/short")
    proxy.stop()
    time.sleep(1.1)
    proxy.start()
    assert int(proxy.get("/long").headers["Age"]) >= 1
    assert proxy.get("/short").cache_status["fwd"] == "stale"


def test_history_is_kept(origin, forecache, state):
    origin.serve("/page", "x", FRESH)
    proxy = forecache("--state-dir", state)
    for _ in range(5):
        proxy.get("/page")
    restart(proxy)
    (variant,) = proxy.admin("/api/explain?url=http://localhost/page").json()["variants"]
    assert variant["requests"] == 5


def test_a_crash_keeps_the_model_and_never_brings_back_what_was_purged(origin, forecache, state):
    origin.serve("/page", "x", FRESH)
    proxy = forecache("--state-dir", state)
    proxy.get("/page")
    restart(proxy)
    assert proxy.request("PURGE", "/page").json() == {"purged": 1}
    proxy.kill()
    proxy.start()
    assert f"restored {state}/model" in proxy.log
    assert not proxy.get("/page").hit


def test_the_model_is_saved_while_the_cache_runs(forecache, state):
    forecache("--state-dir", state, save_interval="20ms")
    wait_until((state / "model").exists)
    assert (state / "model").stat().st_mode & 0o077 == 0
    assert not (state / "objects").exists()


def test_a_kill_during_a_save_leaves_a_usable_state(origin, forecache, state):
    origin.serve("*", "x" * 4_000_000, FRESH)
    proxy = forecache("--state-dir", state)
    for number in range(10):
        proxy.get(f"/{number}")

    def is_saving_objects():
        with contextlib.suppress(FileNotFoundError):
            return (state / "unfinished").stat().st_size > 1_000_000
        return (state / "objects").exists()  # on a busy machine the moment can be missed

    proxy.process.send_signal(signal.SIGTERM)
    wait_until(is_saving_objects)
    proxy.kill()
    proxy.start()
    assert "restored" in proxy.log and "starting without" not in proxy.log
    assert len(proxy.get("/0").body) == 4_000_000
    assert not (state / "unfinished").exists()


def flip_a_bit(data):
    return data[:-200] + bytes([data[-200] ^ 1]) + data[-199:]


@pytest.mark.parametrize(
    "damage, cause",
    [
        (flip_a_bit, "checksum"),
        (lambda data: data[:-1], "cut short"),
        (lambda data: b"", "not a state file"),
        (lambda data: data[:24] + b"\x09" + data[25:], "later release"),
    ],
)
def test_a_damaged_file_means_a_warning_and_a_cold_start(origin, forecache, state, damage, cause):
    origin.serve("*", "x" * 1000, FRESH)
    proxy = forecache("--state-dir", state)
    proxy.get("/a")
    proxy.get("/b")
    proxy.stop()
    (state / "objects").write_bytes(damage((state / "objects").read_bytes()))
    proxy.start()
    assert "warning: starting without" in proxy.log and cause in proxy.log
    assert not proxy.get("/a").hit and not proxy.get("/b").hit


def test_a_head_with_the_most_fields_and_no_date_is_restored(origin, forecache, state):
    fields = {f"X-{number}": "x" for number in range(255)}
    origin.serve("/crowded", "", {**FRESH, **fields}, status=204)
    origin.serve("/page", "x", FRESH)
    proxy = forecache("--state-dir", state)
    assert (proxy.get("/crowded").status, proxy.get("/page").status) == (204, 200)
    restart(proxy)
    assert proxy.get("/page").hit
    crowded = proxy.get("/crowded")
    assert (crowded.status, crowded.hit) == (204, True)


def test_an_object_that_cannot_be_restored_costs_no_other(origin, forecache, state):
    origin.serve("/odd", "x", {**FRESH, "X-Odd": "x"})
    origin.serve("/page", "x", FRESH)
    proxy = forecache("--state-dir", state)
    assert (proxy.get("/odd").status, proxy.get("/page").status) == (200, 200)
    proxy.stop()

    # The head loses a colon, in a record whose checksum is right.
    magic, newline, rest = (state / "objects").read_bytes().partition(b"\n")
    changed = magic + newline
    while rest:
        end = 8 + struct.unpack_from("<Q", rest)[0]
        values = rest[9 : end - 4].replace(b"X-Odd:", b"X-Odd ")
        changed += rest[:8] + packet(values, version=rest[8])
        rest = rest[end:]
    (state / "objects").write_bytes(changed)

    proxy.start()
    proxy.wait_for_log("1 saved objects are left out")
    assert (proxy.get("/odd").hit, proxy.get("/page").hit) == (False, True)


def test_a_tag_that_the_stored_head_lacks_still_purges(origin, forecache, state):
    rules = 'max-age=3600, no-cache="Surrogate-Key"'
    origin.serve("/page", "x", {"Cache-Control": rules, "Surrogate-Key": "news"})
    proxy = forecache("--state-dir", state)
    proxy.get("/page")
    assert proxy.get("/page").hit
    restart(proxy)
    proxy.request("PURGE", "/", {"Surrogate-Key": "news"})
    assert not proxy.get("/page").hit


def test_objects_outlive_a_change_of_policy_and_fit_a_smaller_budget(origin, forecache, state):
    origin.serve("*", "x" * 100000, FRESH)
    proxy = forecache("--state-dir", state)
    for number in range(30):
        proxy.get(f"/{number}")
    proxy.stop()
    smaller = forecache("--state-dir", state, "--policy", "lru", "--memory", "1m")
    assert 5 <= smaller.metrics()["forecache_objects"] <= 10


def test_two_caches_cannot_share_a_directory(origin, forecache, run_forecache, state):
    forecache("--state-dir", state)
    flags = ["--origin", origin.url, "--listen", "127.0.0.1:0", "--admin", "off"]
    refused = run_forecache(*flags, "--state-dir", state, status=1)
    assert "another process is using it" in refused.stderr


def test_check_refuses_a_directory_that_is_a_file(run_forecache, state):
    flags = ["--check", "--origin", "http://127.0.0.1:1", "--state-dir"]
    run_forecache(*flags, state)
    assert not state.exists()
    assert "Not a directory" in run_forecache(*flags, __file__, status=1).stderr


def test_version_1_as_documented_is_read(origin, forecache, state):
    """Operators have files of this form, so this test never changes."""

    def record(kind, *values):
        content = packet(numbers(kind), *values)
        return struct.pack("<Q", len(content)) + content

    head = b"HTTP/1.1 200 OK\r\nVary: X-Side\r\n"
    page = texts(b"http://localhost/page", b"x-side:left\n", head, b"kept")
    state.mkdir(parents=True)
    (state / "objects").write_bytes(
        b"Forecache state\n"
        + record(0, reals(1000, time.time(), 1000), texts(bytes(16), b"hazard"))
        + record(1, texts(b""))
        + record(2, page, reals(900, 900, 3600, 0, 0, 3600, 0.05), b"\x08")
        + record(3, b"\x01")
    )
    proxy = forecache("--state-dir", state)
    response = proxy.get("/page", {"X-Side": "left"})
    assert (response.hit, response.text) == (True, "kept")
    assert 100 <= int(response.headers["Age"]) < 200
    assert not proxy.get("/page", {"X-Side": "right"}).hit
