"""Varnish with the module under test."""

import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from .client import Client
from .paths import BUILD, TOP
from .waiting import PATIENCE, wait_until

MODULE = BUILD / "libvmod_forecache.so"
VARNISHD = shutil.which("varnishd", path="/usr/sbin:/usr/local/sbin")


class Stage:
    """A directory that Varnish's own users can read, with the module, its hooks, and a `varnishd`
    that finds them. If the module was built with a sanitizer, that varnishd loads its runtime."""

    def __init__(self):
        self.directory = Path(tempfile.mkdtemp(prefix="forecache-varnish-"))
        self.directory.chmod(0o755)
        for file in MODULE, BUILD / "forecache_hooks.vcl":
            Path(shutil.copy(file, self.directory)).chmod(0o644)
        libraries = subprocess.check_output(["ldd", MODULE], text=True).split()
        runtimes = [word for word in libraries if word.startswith("/") and "san.so" in word]
        self.varnishd = self.directory / "varnishd"
        self.varnishd.write_text(
            f"""#!/bin/sh
            export LD_PRELOAD='{" ".join(runtimes)}' ASAN_OPTIONS=detect_leaks=0
            export TSAN_OPTIONS="$TSAN_OPTIONS halt_on_error=1 ignore_noninstrumented_modules=1"
            exec {VARNISHD} "$@" -p vmod_path={self.directory} -p vcl_path={self.directory} \\
                -p 'cc_command=unset LD_PRELOAD; exec cc -fpic -shared -o %o %s' \\
                {"-p thread_pool_stack=512k" if runtimes else ""}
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

    def __init__(self, stage, port, origin, more_vcl="", flags=(), **settings):
        self.port = port
        self._state = stage.directory / str(port)
        arguments = "".join(f", {name} = {value}" for name, value in settings.items())
        example = (TOP / "conf/forecache.vcl").read_text()
        example = example.replace('"8000"', f'"{origin.port}"')
        example = example.replace('"127.0.0.1:6081"', f'"127.0.0.1:{port}"{arguments}')
        vcl = self._state.with_suffix(".vcl")
        vcl.write_text(example + more_vcl)
        vcl.chmod(0o644)
        self._log = self._state.with_suffix(".log")
        command = [stage.varnishd, "-F", "-n", self._state, "-a", f"127.0.0.1:{port}", "-f", vcl]
        command += ["-p", "default_grace=0", "-p", "thread_pool_min=10", *flags]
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
