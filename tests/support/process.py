"""The programs under test, as real processes."""

import contextlib
import os
import re
import signal
import subprocess

from .client import Client
from .paths import BUILD
from .waiting import PATIENCE, wait_until
from .wire import reserve_port

SANITIZER_REPORT = re.compile(r"(ERROR|WARNING|FATAL): \w+Sanitizer|runtime error:")


def run(program, *arguments, status=0, timeout=4 * PATIENCE, **options):
    """Runs a program of the build to its end, and returns the CompletedProcess, with text output.
    Fails on a sanitizer's report, and on any other exit status unless `status` is None."""
    command = [BUILD / program, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)
    assert not SANITIZER_REPORT.search(done.stderr), done.stderr
    assert status in (None, done.returncode), f"exit status {done.returncode}\n{done.stderr}"
    return done


class Proxy:
    """One forecache, listening on `port` and `admin_port`. `options` go to subprocess.Popen."""

    def __init__(self, directory, flags, conf=None, **options):
        directory.mkdir()
        self.directory = directory
        self.conf_path = directory / "forecache.conf"
        self._log_path = directory / "log"
        self._reserved = [reserve_port(), reserve_port()]
        self.port, self.admin_port = (holder.getsockname()[1] for holder in self._reserved)
        self.url = f"http://127.0.0.1:{self.port}"
        self.admin_url = f"http://127.0.0.1:{self.admin_port}"
        self.command = [BUILD / "forecache", *map(str, flags)]
        self.command += ["--listen", f"127.0.0.1:{self.port}"]
        self.command += ["--admin", f"127.0.0.1:{self.admin_port}"]
        if conf is not None:
            self.conf_path.write_text(conf)
            self.command += ["-c", self.conf_path]
        self.process = None
        self._options = options
        self._clients = []

    def start(self):
        """Returns once it serves. After `stop` or `kill` it starts afresh on the same ports."""
        with self._log_path.open("w") as log:
            self.process = subprocess.Popen(
                self.command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, **self._options
            )
        self.wait_for_log("listening on")

    @property
    def log(self):
        """All that it has printed since it last started."""
        return self._log_path.read_text(errors="replace")

    def wait_for_log(self, text, count=1):
        def logged():
            running = self.process.poll() is None
            found = self.log.count(text) >= count
            assert found or running, f"forecache exited with {self.process.returncode}\n{self.log}"
            return found

        wait_until(logged, f"{text!r} in the log")

    def reload(self, conf):
        """Replaces the conf file, and returns once the new settings are in use."""
        self.conf_path.write_text(conf)
        reloads = self.log.count(": reloaded\n")
        self.process.send_signal(signal.SIGHUP)
        self.wait_for_log(": reloaded\n", reloads + 1)

    @contextlib.contextmanager
    def paused(self):
        """It finds all that was sent meanwhile in one turn of its loops."""
        self.process.send_signal(signal.SIGSTOP)
        os.waitid(os.P_PID, self.process.pid, os.WSTOPPED)
        try:
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)

    def connect(self, port=None, **options):
        """A Client, which is closed before the proxy is stopped."""
        self._clients.append(client := Client(port or self.port, **options))
        return client

    def request(self, method, target, headers=None, body=None):
        """One request, on a connection of its own."""
        with Client(self.port) as client:
            return client.request(method, target, headers, body)

    def get(self, target, headers=None):
        return self.request("GET", target, headers)

    def admin(self, target, method="GET", headers=None, body=None):
        with Client(self.admin_port, host=f"127.0.0.1:{self.admin_port}") as client:
            return client.request(method, target, headers, body)

    def metrics(self):
        """Each sample of /metrics, by its name and labels as they are written there."""
        lines = self.admin("/metrics").text.splitlines()
        samples = (line.rpartition(" ") for line in lines if line and not line.startswith("#"))
        return {name: float(value) for name, _, value in samples}

    def stop(self):
        """Stops it gracefully, and fails unless it exits cleanly. Harmless if repeated."""
        while self._clients:
            self._clients.pop().close()
        if self.process:
            self.process.send_signal(signal.SIGTERM)
            self.wait_for_exit()

    def wait_for_exit(self, status=0):
        try:
            self.process.wait(PATIENCE)
        finally:
            found = self.process.poll()
            self.kill()
        assert found == status, f"forecache exited with {found}\n{self.log}"

    def kill(self):
        """Ends it as a crash would."""
        process, self.process = self.process, None
        process.kill()
        process.wait()
        assert not SANITIZER_REPORT.search(self.log), self.log

    def close(self):
        try:
            self.stop()
        finally:
            print(f"{self.directory.name}:\n{self.log}")  # pytest shows it if the test has failed
            for holder in self._reserved:
                holder.close()
