"""Fixtures for the tests of real processes. A typical test:

    def test_a_fresh_response_is_reused(origin, forecache):
        origin.serve("/page", "hello", {"Cache-Control": "max-age=60"})
        proxy = forecache("--memory", "16m", prefetch_cost=1)
        assert not proxy.get("/page").hit
        assert proxy.get("/page").hit
        assert origin.count("/page") == 1
"""

import contextlib
import functools
import itertools
import os
import subprocess

import pytest

pytest.register_assert_rewrite("support")

from support import PATIENCE, Origin, paths, process, wire  # noqa: E402
from support.certificates import Authority  # noqa: E402
from support.clients import tls_conf  # noqa: E402
from support.redis import Redis, wait_until_up  # noqa: E402


def pytest_configure(config):
    config.addinivalue_line(
        "markers", "release_only: too slow under a sanitizer, or about what a sanitizer distorts"
    )
    config.addinivalue_line("markers", "single_threaded: has nothing for ThreadSanitizer to find")
    os.environ.setdefault("UBSAN_OPTIONS", "print_stacktrace=1")
    # ThreadSanitizer would otherwise sleep for a second at every exit.
    os.environ.setdefault("TSAN_OPTIONS", "atexit_sleep_ms=0")


def pytest_collection_modifyitems(config, items):
    if paths.SANITIZED:
        marks = ["release_only"] + ["single_threaded"] * (paths.BUILD.name == "tsan")
        left_out = [item for item in items if any(map(item.get_closest_marker, marks))]
        items[:] = [item for item in items if item not in left_out]
        config.hook.pytest_deselected(items=left_out)


@pytest.fixture
def cleanup():
    """A contextlib.ExitStack that unwinds after the test."""
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def make_origin():
    """Starts a further Origin, with that class's arguments."""
    with contextlib.ExitStack() as stack:

        def start(**options):
            stack.callback((started := Origin(**options)).stop)
            return started

        yield start


@pytest.fixture
def origin(make_origin):
    return make_origin()


@pytest.fixture
def free_port(cleanup):
    """Reserves a loopback port, which refuses connections until something listens on it."""
    return lambda: cleanup.enter_context(wire.reserve_port()).getsockname()[1]


@pytest.fixture
def forecache(origin, tmp_path):
    """forecache(*flags, conf=None, popen=None, **settings) starts a Proxy with two workers.

    Each of `settings` becomes a --set, and `conf` is the text of a file for -c. Unless there is a
    `conf` or an --origin, the proxy fronts the `origin` fixture. After the test it is stopped
    gracefully; an unclean exit or a sanitizer's report then fails the test.
    """
    numbers = itertools.count(1)
    with contextlib.ExitStack() as stack:

        def start(*flags, conf=None, popen=None, **settings):
            flags = list(flags)
            if conf is None and "--origin" not in flags:
                flags += ["--origin", origin.url]
            if "--workers" not in flags and "workers" not in [*settings, *(conf or "").split()]:
                flags += ["--workers", 2]
            for name, value in settings.items():
                text = str(value).lower() if isinstance(value, bool) else value
                flags += ["--set", f"{name}={text}"]
            directory = tmp_path / f"forecache{next(numbers)}"
            proxy = process.Proxy(directory, flags, conf, **popen or {})
            stack.callback(proxy.close)
            proxy.start()
            return proxy

        yield start


@pytest.fixture(scope="session")
def run_forecache():
    """run_forecache(*arguments, status=0), for what ends by itself: see support.process.run."""
    return functools.partial(process.run, "forecache")


@pytest.fixture(scope="session")
def lab():
    """The same for forecache-lab."""
    return functools.partial(process.run, "forecache-lab")


@pytest.fixture(scope="session")
def authority(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("certificates"))


@pytest.fixture
def tls_forecache(forecache, origin, authority, free_port):
    """tls_forecache(*certificates, to=ORIGIN_URL, **settings) is a Proxy with a `tls_port`."""

    def start(*certificates, to=None, **settings):
        port = free_port()
        conf = tls_conf(port, *certificates or [authority.issue("localhost", "127.0.0.1")])
        proxy = forecache("--origin", to or origin.url, conf=conf, **settings)
        proxy.tls_port = port
        return proxy

    return start


@pytest.fixture(scope="session")
def build_module(tmp_path_factory):
    """build_module(name) compiles tests/modules/NAME.c, and returns the shared object's path."""

    @functools.cache
    def build(name):
        module = tmp_path_factory.mktemp("modules") / f"{name}.so"
        includes = ["-I", paths.TOP / "src", "-I", paths.TOP / "src/policy"]
        source = paths.TOP / f"tests/modules/{name}.c"
        command = ["cc", "-D_GNU_SOURCE", "-shared", "-fPIC", *includes, "-o", module, source]
        subprocess.run(command, check=True)
        return module

    return build


@pytest.fixture
def eager(forecache, build_module):
    """A `forecache` under whose policy each hit sets off a pre-fetch."""
    module = build_module("eager")
    return lambda *flags, **settings: forecache("--policy", module, *flags, **settings)


@pytest.fixture
def make_redis(tmp_path_factory, cleanup):
    """Starts a Redis, with that class's arguments but for the directory."""

    def start(*options, **named):
        server = Redis(tmp_path_factory.mktemp("redis") / "data", *options, **named)
        cleanup.callback(server.close)
        server.start()
        return server

    return start


@pytest.fixture
def redis(make_redis):
    return make_redis()


@pytest.fixture
def node(make_redis, forecache):
    """node(url, *flags, **settings) is a `forecache` that has joined the fleet at a Redis URL. By
    default it pre-fetches nothing, and gives Redis time for a loaded machine. As it names
    `make_redis` first, it is stopped before any Redis is."""

    def start(url, *flags, **settings):
        defaults = {"redis_timeout": PATIENCE, "prefetch_cost": 1}
        proxy = forecache("--redis", url, *flags, **defaults | settings)
        wait_until_up(proxy)
        return proxy

    return start
