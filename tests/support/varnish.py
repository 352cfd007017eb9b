"""Varnish with the module under test."""

import json
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from .client import Client
from .paths import BUILD, SANITIZED, TOP
from .waiting import PATIENCE, wait_until

MODULE = BUILD / "libvmod_forecache.so"
VARNISHD = shutil.which("varnishd", path="/usr/sbin:/usr/local/sbin")


def _launcher():
    """A sanitizer's runtime must be loaded first. LD_PRELOAD would reach the C compiler too."""
    if not SANITIZED:
        return VARNISHD
    libraries = subprocess.check_output(["ldd", MODULE], text=True)
    loader = re.search(r"/\S*/ld-linux\S*", libraries)[0]
    runtime = re.search(r"/\S*/lib[at]san\S*", libraries)[0]
    return f"{loader} --preload {runtime} {VARNISHD}"


class Stage:
    """A directory that Varnish's own users can read, with the module, its hooks, and a `varnishd`
    that finds them. Sanitizers watch the module's code, and not Varnish's."""

    def __init__(self):
        self.directory = Path(tempfile.mkdtemp(prefix="forecache-varnish-"))
        self.directory.chmod(0o755)
        for file in MODULE, BUILD / "forecache_hooks.vcl":
            Path(shutil.copy(file, self.directory)).chmod(0o644)
        self.varnishd = self.directory / "varnishd"
        self.varnishd.write_text(
            f"""#!/bin/sh
            export ASAN_OPTIONS=detect_leaks=0:use_sigaltstack=0
            export TSAN_OPTIONS="$TSAN_OPTIONS halt_on_error=1 ignore_interceptors_accesses=1"
            exec {_launcher()} "$@" -p vmod_path={self.directory} -p vcl_path={self.directory} \\
                -p 'cc_command=exec cc -fpic -shared -o %o %s' -p thread_pools=1 \\
                -p thread_pool_min=10 {"-p thread_pool_stack=512k" * SANITIZED}
            """
        )
        self.varnishd.chmod(0o755)

    def run_case(self, case):
        path = f"{self.directory}:{os.environ['PATH']}"
        command = ["varnishtest", "-b", "16M", "-t", str(4 * PATIENCE), case]
        done = subprocess.run(command, env={**os.environ, "PATH": path}, capture_output=True)
        assert done.returncode == 0, done.stdout.decode(errors="replace")[-20_000:]

    def close(self):
        shutil.rmtree(self.directory)


class Varnish:
    """Runs conf/forecache.vcl with `more_vcl` after it, and `settings` in its configure()."""

    def __init__(self, stage, port, origin, more_vcl="", flags=(), listener=None, **settings):
        self.port = port
        self._state = stage.directory / str(port)
        arguments = "".join(f", {name} = {value}" for name, value in settings.items())
        example = (TOP / "conf/forecache.vcl").read_text()
        example = example.replace('"8000"', f'"{origin.port}"')
        address = f"127.0.0.1:{port}"
        example = example.replace('"127.0.0.1:6081"', f'"{listener or address}"{arguments}')
        vcl = self._state.with_suffix(".vcl")
        vcl.write_text(example + more_vcl)
        vcl.chmod(0o644)
        self._log = self._state.with_suffix(".log")
        command = [stage.varnishd, "-F", "-n", self._state, "-a", address, "-f", vcl]
        command += ["-p", "default_grace=0", *flags]
        with self._log.open("w") as log:
            self._process = subprocess.Popen(command, stdout=log, stderr=log)

    def wait_until_up(self):
        wait_until(lambda: "Child starts" in self._log.read_text() or self._process.poll())
        assert self._process.poll() is None, self._log.read_text()
        wait_until(self._accepts, "Varnish to listen")

    def _accepts(self):
        try:
            with self.connect():
                return True
        except ConnectionRefusedError:
            return False

    def connect(self):
        return Client(self.port)

    def get(self, target, headers=None):
        with self.connect() as client:
            return client.get(target, headers)

    def counter(self, name):
        shown = subprocess.check_output(["varnishstat", "-n", self._state, "-j", "-I", name])
        return json.loads(shown)["counters"][name]["value"]

    def close(self):
        log = self._log.read_text()
        self._process.terminate()
        self._process.wait(PATIENCE)
        assert "died" not in log and "Sanitizer" not in log, log
