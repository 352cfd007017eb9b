"""Forecache and its peers, each set up to do its best at the same job.

All run with no access log, with pooled connections to the origin and with no cap on the requests of
a connection. None serves stale content unless the origin allows it. Over TLS all use one P-256
certificate and AES-128-GCM, and all verify an https origin's.
"""

import enum
import resource
import shutil
import signal
import subprocess
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from .processes import BUILD, TOP, Server

MEGABYTE = 1 << 20
MOST_CLIENTS = 12_000
LARGEST_OBJECT = 8 * MEGABYTE
CIPHER_SUITE = "TLS_AES_128_GCM_SHA256"


class Protocol(enum.Enum):
    HTTP1 = enum.auto()
    HTTP1_TLS = enum.auto()
    HTTP2 = enum.auto()
    HTTP2_TLS = enum.auto()

    @property
    def is_tls(self) -> bool:
        return self in (Protocol.HTTP1_TLS, Protocol.HTTP2_TLS)

    @property
    def is_http2(self) -> bool:
        return self in (Protocol.HTTP2, Protocol.HTTP2_TLS)


@dataclass(frozen=True)
class Setup:
    origin_port: int
    megabytes: int = 256
    workers: int = 1
    cpus: Sequence[int] = ()
    protocol: Protocol = Protocol.HTTP1
    forecache_flags: Sequence[str] = ()
    forecache_build: Path = BUILD
    origin_certificate: Path | None = None  # of an https origin
    streams: bool = False  # large bodies pass through, which the peers need to be told
    varies: bool = False  # on Accept-Encoding, which HAProxy needs to be told
    rules: str = ""  # in the cache's own language; HAProxy's define the ACL "bypass"

    @property
    def origin(self) -> str:
        return f"127.0.0.1:{self.origin_port}"

    @property
    def origin_scheme(self) -> str:
        return "https" if self.origin_certificate else "http"


Command = list[object]


def _forecache(server: Server, setup: Setup) -> Command:
    command: Command = [setup.forecache_build / "forecache"]
    command += ["--origin", f"{setup.origin_scheme}://{setup.origin}"]
    if setup.origin_certificate:
        command += ["--set", f"origin_ca_file={setup.origin_certificate}"]
    command += ["--admin", "127.0.0.1:0", "--workers", setup.workers]
    command += ["--memory", f"{setup.megabytes}m", *setup.forecache_flags]
    if not setup.protocol.is_tls:
        rules = ["-c", server.write("forecache.conf", setup.rules)] if setup.rules else []
        return [*command, "--listen", server.address, *rules]
    conf = f"""
        {setup.rules}
        listen_tls = {{"{server.address}"}}
        certificate {{ chain = "{server.write_certificate()}" }}
    """
    return [*command, "--listen", "127.0.0.1:0", "-c", server.write("forecache.conf", conf)]


def _nginx(server: Server, setup: Setup) -> Command:
    here = server.directory
    listen = "ssl " * setup.protocol.is_tls + "http2" * setup.protocol.is_http2
    temporary = "".join(
        f"{kind}_temp_path {here}/{kind};"
        for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    verification = f"""
        proxy_ssl_protocols TLSv1.3;
        proxy_ssl_verify on;
        proxy_ssl_name localhost;
        proxy_ssl_trusted_certificate {setup.origin_certificate};
    """
    streaming = """
        client_max_body_size 0;
        client_body_buffer_size 256k;
        proxy_request_buffering off;
        proxy_buffering off;
        proxy_buffer_size 256k;
        proxy_buffers 4 256k;
    """
    conf = f"""
        daemon off;
        pid {here}/pid;
        worker_processes {setup.workers};
        events {{ worker_connections {MOST_CLIENTS + 4096}; }}
        http {{
            {temporary}
            access_log off;
            sendfile on;
            tcp_nopush on;
            open_file_cache max=4096;
            keepalive_requests 1000000000;
            ssl_protocols TLSv1.3;
            ssl_conf_command Ciphersuites {CIPHER_SUITE};
            ssl_certificate {server.write_certificate()};
            ssl_certificate_key {here}/certificate.pem;
            proxy_cache_path {here}/cache levels=2 use_temp_path=off inactive=1d
                keys_zone=cache:{max(setup.megabytes // 16, 8)}m max_size={setup.megabytes}m;
            {setup.rules}
            upstream origin {{
                server {setup.origin};
                keepalive 256;
                keepalive_requests 1000000000;
            }}
            server {{
                listen {server.address} {listen} reuseport backlog=4096;
                location / {{
                    proxy_pass {setup.origin_scheme}://origin;
                    proxy_http_version 1.1;
                    proxy_set_header Connection "";
                    proxy_cache cache;
                    proxy_cache_background_update on;
                    {verification if setup.origin_certificate else ""}
                    {streaming if setup.streams else ""}
                }}
            }}
        }}
    """
    return ["nginx", "-e", "stderr", "-c", server.write("nginx.conf", conf)]


def _varnish(server: Server, setup: Setup) -> Command:
    parameters = [
        f"thread_pools={setup.workers}",
        "thread_pool_min=200",
        "thread_queue_limit=20000",
        "listen_depth=4096",
        "timeout_idle=75",
        "default_grace=0",
        "shortlived=0",
        "feature=+http2",
    ]
    command: Command = ["varnishd", "-F", "-T", "none", "-n", server.directory / "state"]
    vcl = f'vcl 4.1; backend origin {{ .host = "{setup.origin}"; }} {setup.rules}'
    command += ["-a", server.address, "-f", server.write("default.vcl", vcl)]
    command += ["-s", f"malloc,{setup.megabytes}m"]
    return command + [word for parameter in parameters for word in ("-p", parameter)]


def _haproxy(server: Server, setup: Setup) -> Command:
    tls = f"ssl crt {server.write_certificate()} alpn h2,http/1.1" if setup.protocol.is_tls else ""
    origin_tls = f"ssl verify required ca-file {setup.origin_certificate}"
    conf = f"""
        global
            nbthread {setup.workers}
            maxconn {MOST_CLIENTS}
            no strict-limits
            {"tune.bufsize 262144" if setup.streams else ""}
            ssl-default-bind-ciphersuites {CIPHER_SUITE}
        defaults
            mode http
            timeout connect 5s
            timeout client 75s
            timeout server 60s
            {"option splice-auto" if setup.streams else ""}
        cache objects
            total-max-size {min(setup.megabytes, 4095)}
            max-object-size {min(LARGEST_OBJECT, setup.megabytes * MEGABYTE // 4)}
            max-age 86400
            {"process-vary on" if setup.varies else ""}
        listen proxy
            bind {server.address} {tls}
            http-reuse always
            {setup.rules}
            http-request cache-use objects {"unless bypass" if setup.rules else ""}
            http-response cache-store objects
            server origin {setup.origin} {origin_tls if setup.origin_certificate else ""}
    """
    return ["haproxy", "-db", "-f", server.write("haproxy.cfg", conf.rstrip() + "\n")]


def _traffic_server(server: Server, setup: Setup) -> Command:
    here = server.directory
    shutil.copytree("/etc/trafficserver/body_factory", here / "body_factory")
    records: dict[str, int | str] = {
        "admin.user_id": "#-1",
        "http.server_ports": f"{server.port}:ip-in=127.0.0.1" + ":ssl" * setup.protocol.is_tls,
        "exec_thread.autoconfig": 0,
        "exec_thread.limit": setup.workers,
        "exec_thread.affinity": 0,
        "accept_threads": 0,
        "log.logging_enabled": 0,
        "http.wait_for_cache": 2,
        "cache.ram_cache.size": setup.megabytes * MEGABYTE,
        "cache.ram_cache_cutoff": LARGEST_OBJECT,
        "cache.min_average_object_size": 2048,
        "net.listen_backlog": 4096,
        "ssl.server.TLSv1_3.cipher_suites": CIPHER_SUITE,
        "body_factory.template_sets_dir": f"{here}/body_factory",
    }
    if setup.origin_certificate:
        records["ssl.client.CA.cert.filename"] = str(setup.origin_certificate)
        records["ssl.client.verify.server.policy"] = "ENFORCED"
        records["ssl.client.verify.server.properties"] = "SIGNATURE"
    files = {
        "records.config": "".join(
            f"CONFIG proxy.config.{name} {'INT' if isinstance(value, int) else 'STRING'} {value}\n"
            for name, value in records.items()
        ),
        "remap.config": f"map / {setup.origin_scheme}://{setup.origin}/\n",
        # The directory grows with the disk, and loses objects long before it is full.
        "storage.config": f"{here} {max(4 * setup.megabytes, 256)}M\n",
        "ssl_multicert.config": f"dest_ip=* ssl_cert_name={server.write_certificate()}\n",
        "ip_allow.yaml": "ip_allow: [{apply: in, ip_addrs: 127.0.0.1, action: allow}]\n",
        "runroot.yaml": "prefix: /usr\nexec_prefix: /usr\nbindir: /usr/bin\n"
        + "".join(
            f"{kind}dir: {here}\n" for kind in "sysconf localstate runtime log cache".split()
        ),
    }
    for name, text in files.items():
        server.write(name, text)
    return ["traffic_server", f"--run-root={here}/runroot.yaml"]


@dataclass(frozen=True)
class Cache:
    title: str
    package: str | None
    command: Callable[[Server, Setup], Command]
    lacks: Sequence[Protocol] = ()

    @property
    def has_tls(self) -> bool:
        return Protocol.HTTP1_TLS not in self.lacks


CACHES = {
    "forecache": Cache("Forecache", None, _forecache),
    "nginx": Cache("nginx", "nginx", _nginx),
    "varnish": Cache("Varnish", "varnish", _varnish, (Protocol.HTTP1_TLS, Protocol.HTTP2_TLS)),
    "haproxy": Cache("HAProxy", "haproxy", _haproxy),
    "trafficserver": Cache("Traffic Server", "trafficserver", _traffic_server, (Protocol.HTTP2,)),
}


def prepare(names: Iterable[str], tools: Iterable[str] = ()) -> None:
    """Builds Forecache, and installs those caches and the Debian packages in `tools`."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that load generators are stopped
    packages = [package for name in names if (package := CACHES[name].package)]
    subprocess.run([TOP / "bench/harness/install", "openssl", *packages, *tools], check=True)
    subprocess.run([TOP / "scripts/build", "release", "forecache", "bench/limit"], check=True)
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))


def start_cache(name: str, setup: Setup) -> Server:
    """One of CACHES, listening. Use it in a `with`."""
    server = Server(name, "https" if setup.protocol.is_tls else "http")
    with server.stopped_on_failure():
        program, *arguments = CACHES[name].command(server, setup)
        daemon = shutil.which(str(program), path="/usr/sbin")  # not on an ordinary user's PATH
        server.launch([daemon or program, *arguments], setup.cpus)
    return server
