"""Private instances of Debian's servers: unprivileged, on loopback, and in a temporary folder."""

import contextlib
import os
import shutil
import socket
import subprocess
import tempfile
import textwrap
from pathlib import Path

from support import PATIENCE, wait_until
from support.wire import reserve_port

SETUP_SECONDS = 600
ENVIRONMENT = {"PATH": "/usr/sbin:/usr/bin:/sbin:/bin", "LC_ALL": "C.UTF-8"}
AS_NOBODY = ["--reuid=nobody", "--regid=nogroup", "--clear-groups"] * (os.geteuid() == 0)
PHP_SETTINGS = ["-d", "sendmail_path=/bin/true", "-d", "max_execution_time=0"]


def _accepts(address):
    with socket.socket(socket.AF_UNIX if isinstance(address, str) else socket.AF_INET) as probe:
        return probe.connect_ex(address) == 0


class Host:
    """A folder and the servers that run in it. Each ends with the tests, even if those are killed,
    and after an hour at the latest."""

    def __init__(self):
        self.directory = Path(tempfile.mkdtemp(prefix="forecache-apps-"))
        self._stack = contextlib.ExitStack()
        self._stack.callback(shutil.rmtree, self.directory)
        self.directory.chmod(0o755)
        if AS_NOBODY:
            shutil.chown(self.directory, "nobody", "nogroup")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stack.close()

    def write(self, name, text):
        path = self.directory / name
        path.write_text(textwrap.dedent(text))
        path.chmod(0o644)
        return path

    def free_port(self):
        with reserve_port() as holder:
            return holder.getsockname()[1]

    def _spawn(self, command, environment, **options):
        bounded = ["setpriv", *AS_NOBODY, "--pdeathsig=TERM", "timeout", "--kill-after=10", "1h"]
        return subprocess.Popen(
            [*bounded, *map(str, command)],
            cwd=self.directory,
            env={**ENVIRONMENT, "TMPDIR": str(self.directory), **environment},
            stdin=subprocess.DEVNULL,
            stderr=subprocess.STDOUT,
            **options,
        )

    def run(self, *command, **environment):
        """Runs a command to its end, and returns what it printed."""
        process = self._spawn(command, environment, stdout=subprocess.PIPE, text=True)
        output, _ = process.communicate(timeout=SETUP_SECONDS)
        assert process.returncode == 0, output
        return output

    def start(self, *command, address=None):
        """Returns the process, once it accepts at `address`: a port, or a socket's path."""
        log = self.directory / f"{Path(command[0]).name}.log"
        with log.open("a") as output:
            process = self._spawn(command, {}, stdout=output)
        self._stack.callback(stop, process)
        if address:
            place = ("127.0.0.1", address) if isinstance(address, int) else str(address)
            wait_until(lambda: process.poll() is not None or _accepts(place), log, SETUP_SECONDS)
            assert process.poll() is None, log.read_text()
        return process


def stop(process):
    process.terminate()
    process.wait(PATIENCE)


def start_database(host):
    """MariaDB, with no network. Returns its socket, which only the host's account can reach."""
    host.run("mkdir", "-m", "700", "database")
    place = host.directory / "database"
    options = ["--no-defaults", f"--datadir={place}/data", "--innodb-log-file-size=8M"]
    options += ["--innodb-flush-method=nosync", "--skip-name-resolve"]
    host.run("mariadb-install-db", *options, "--auth-root-authentication-method=normal")
    path = place / "socket"
    host.start("mariadbd", *options, "--skip-networking", f"--socket={path}", address=path)
    return path


class Php:
    def __init__(self, host):
        self._host = host
        self.socket = host.directory / "php.socket"
        self._conf = host.write(
            "php-fpm.conf",
            f"""
            [global]
            error_log = {host.directory}/php.log
            [www]
            listen = {self.socket}
            listen.mode = 0600
            pm = static
            pm.max_children = 4
            """,
        )
        self._start()

    def _start(self):
        program = max(Path("/usr/sbin").glob("php-fpm[0-9]*"))
        command = [program, "--nodaemonize", "--fpm-config", self._conf, *PHP_SETTINGS]
        self._process = self._host.start(*command, address=self.socket)

    @contextlib.contextmanager
    def stopped(self):
        stop(self._process)
        try:
            yield
        finally:
            self._start()


class Nginx:
    """With the settings of Debian's nginx.conf, and `server` in its one server block."""

    def __init__(self, host, server):
        self.port = host.free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        here = f"{host.directory}/nginx-{self.port}"
        self._log = Path(f"{here}.log")
        kinds = "client_body", "proxy", "fastcgi", "uwsgi", "scgi"
        conf = f"""
            daemon off;
            pid {here}.pid;
            events {{}}
            http {{
                {"".join(f"{kind}_temp_path {here}-{kind};" for kind in kinds)}
                include /etc/nginx/mime.types;
                default_type application/octet-stream;
                sendfile on;
                gzip on;
                log_format load '$http_x_varnish $upstream_status $status $request_uri';
                access_log {self._log} load;
                server {{
                    listen 127.0.0.1:{self.port};
                    {server}
                }}
            }}
        """
        path = host.write(f"{here}.conf", conf)
        host.start("nginx", "-e", "stderr", "-c", path, address=self.port)

    def requests(self):
        """Each so far, as the cache that sent it, whether PHP ran, its status and its target."""
        lines = (line.split(" ") for line in self._log.read_text().splitlines())
        return [
            ("Forecache" if varnish == "-" else "Varnish", php != "-", int(status), target)
            for varnish, php, status, target in lines
        ]


def start_varnish(host, origin, rules):
    """Returns its port."""
    port = host.free_port()
    backend = f'backend origin {{ .host = "127.0.0.1"; .port = "{origin.port}"; }}'
    vcl = host.write(f"varnish-{port}.vcl", f"vcl 4.1;\n{backend}\n{rules}")
    command = ["varnishd", "-F", "-j", "none", "-T", "none", "-n", vcl.with_suffix(""), "-f", vcl]
    host.start(*command, "-a", f"127.0.0.1:{port}", "-s", "malloc,256m", address=port)
    return port
