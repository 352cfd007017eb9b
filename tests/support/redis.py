"""Real redis-server processes on loopback, and what the tests of a fleet do with them."""

import contextlib
import itertools
import random
import signal
import socket
import socketserver
import subprocess
import threading
import time

from .waiting import PATIENCE, wait_until
from .wire import reserve_port, to_bytes

SLOTS = 16384
_PROBES = itertools.count()


class RedisError(Exception):
    pass


def _read_reply(stream):
    line = stream.readline()
    kind, text = line[:1], line[1:-2]
    if not kind:
        raise ConnectionError("Redis closed the connection")
    if kind == b"-":
        raise RedisError(text.decode())
    if kind == b"+":
        return text
    number = int(text)
    if kind == b":":
        return number
    if number < 0:
        return None
    if kind == b"$":
        return stream.read(number + 2)[:-2]
    return [_read_reply(stream) for _ in range(number)]


class Redis:
    """One server, which keeps nothing on disk unless it is told to SAVE. Calling it sends a
    command. With `tls`, an authority and a name for the certificate, it has a `tls_port` too."""

    def __init__(self, directory, *options, password=None, tls=None, sentinel=False):
        directory.mkdir()
        self._reserved = [reserve_port() for _ in range(3)]
        self.port, self.bus_port, self.tls_port = (h.getsockname()[1] for h in self._reserved)
        self.peer_port = self.tls_port if tls else self.port
        self.url = f"redis://127.0.0.1:{self.port}"
        self.socket_path = directory / "socket"
        self._password = password
        self._command = ["redis-server", "--bind", "127.0.0.1", "--port", self.port, "--save", ""]
        self._command += ["--dir", directory, "--logfile", "log", "--unixsocket", "socket"]
        self._command += ["--cluster-port", self.bus_port, "--requirepass", password or ""]
        if tls:
            authority, name = tls
            certificate = authority.issue(name)
            self._command += ["--tls-port", self.tls_port, "--tls-ca-cert-file", authority.ca_file]
            self._command += ["--tls-cert-file", certificate.path, "--tls-auth-clients", "no"]
            self._command += ["--tls-key-file", certificate.key]
            self._command += ["--tls-replication", "yes", "--tls-cluster", "yes"]
        if sentinel:
            (directory / "conf").touch()
            self._command[1:1] = directory / "conf", "--sentinel"
        self._command += options
        self._process = None

    def start(self, *further_options):
        self._process = subprocess.Popen(list(map(str, [*self._command, *further_options])))
        wait_until(self._answers, "Redis to start")

    def _answers(self):
        assert self._process.poll() is None, "redis-server has exited"
        with contextlib.suppress(OSError, RedisError):
            return self("PING")

    def __call__(self, *words):
        with socket.create_connection(("127.0.0.1", self.port), PATIENCE) as connection:
            with connection.makefile("rb") as stream:
                for command in [("AUTH", self._password)] * bool(self._password) + [words]:
                    parts = [to_bytes(w if isinstance(w, bytes) else str(w)) for w in command]
                    framed = b"".join(b"$%d\r\n%s\r\n" % (len(part), part) for part in parts)
                    connection.sendall(b"*%d\r\n%s" % (len(parts), framed))
                    reply = _read_reply(stream)
        return reply

    def entries(self):
        """The keys that hold responses, leases or both."""
        return self("KEYS", "*v1:*")

    def freeze(self):
        self._process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self._process.send_signal(signal.SIGCONT)

    def kill(self):
        if self._process:
            self._process.kill()
            self._process.wait()
        self._process = None

    def close(self):
        self.kill()
        for holder in self._reserved:
            holder.close()


class Cluster:
    """Masters, with a replica each or none. It fails over only when told to, however slow it is."""

    # A short time-out makes for quick gossip while the cluster forms.
    OPTIONS = (
        "--cluster-enabled yes --cluster-node-timeout 1000 --cluster-replica-no-failover yes"
        " --repl-diskless-sync-delay 0"
    )

    def __init__(self, make_redis, masters=3, replicated=True, **named):
        count = masters * (1 + replicated)
        self.servers = [make_redis(*self.OPTIONS.split(), **named) for _ in range(count)]
        self.masters, self.replicas = self.servers[:masters], self.servers[masters:]
        self.url = self.servers[0].url
        for number, master in enumerate(self.masters):
            first, end = (SLOTS * n // masters for n in (number, number + 1))
            master("CLUSTER", "ADDSLOTSRANGE", first, end - 1)
        for number, server in enumerate(self.servers):
            server("CLUSTER", "SET-CONFIG-EPOCH", number + 1)
        for number, server in enumerate(self.servers):
            for other in self.servers[:number]:
                server("CLUSTER", "MEET", "127.0.0.1", other.peer_port, other.bus_port)
        wait_until(self._is_formed, "the cluster to form")
        for master, replica in zip(self.masters, self.replicas):
            replica("CLUSTER", "REPLICATE", master("CLUSTER", "MYID"))
        wait_until(self._is_replicated, "the replicas to be known")
        for server in self.servers:
            server("CONFIG", "SET", "cluster-node-timeout", 10 * PATIENCE * 1000)
        wait_until(self._is_formed, "the cluster to settle")

    def _is_formed(self):
        return all(
            b"cluster_state:ok" in server("CLUSTER", "INFO")
            and b"handshake" not in (known := server("CLUSTER", "NODES"))
            and known.count(b"\n") == len(self.servers)
            for server in self.servers
        )

    def _is_replicated(self):
        return all(replica("ROLE")[3] == b"connected" for replica in self.replicas) and all(
            server("CLUSTER", "NODES").count(b"slave") == len(self.replicas)
            for server in self.servers
        )

    def owner(self, slot):
        ranges = self.servers[0]("CLUSTER", "SLOTS")
        port = next(master[1] for first, last, master, *_ in ranges if first <= slot <= last)
        return next(server for server in self.servers if server.port == port)

    def fail_over(self, master):
        master.kill()
        self.replicas[self.masters.index(master)]("CLUSTER", "FAILOVER", "TAKEOVER")

    def slot(self, key):
        return self.servers[0]("CLUSTER", "KEYSLOT", key)

    @contextlib.contextmanager
    def migration(self, slot):
        """Moves the slot's keys to the next master. Their old one answers ASK inside the `with`,
        and MOVED after it."""
        source = self.owner(slot)
        target = self.masters[self.masters.index(source) - 1]
        target("CLUSTER", "SETSLOT", slot, "IMPORTING", source("CLUSTER", "MYID"))
        source("CLUSTER", "SETSLOT", slot, "MIGRATING", target("CLUSTER", "MYID"))
        while keys := source("CLUSTER", "GETKEYSINSLOT", slot, 100):
            source("MIGRATE", "127.0.0.1", target.port, "", 0, PATIENCE * 1000, "KEYS", *keys)
        yield
        for server in [target, *self.masters]:
            server("CLUSTER", "SETSLOT", slot, "NODE", target("CLUSTER", "MYID"))


class Cable:
    """A way to one Redis that can be cut, to part one node from it. It carries up to `rate` bytes
    a second each way, and `carried` is all that it has taken to Redis."""

    def __init__(self, redis, rate=None):
        self._rate = rate
        self.carried = bytearray()
        self._target = "127.0.0.1", redis.port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 65536)
        self.port = self._listener.getsockname()[1]
        self.url = f"redis://127.0.0.1:{self.port}"
        self._lock = threading.Lock()
        self._sockets = []
        self._whole = True
        self._acceptor = threading.Thread(target=self._accept, daemon=True)
        self._acceptor.start()

    def cut(self):
        with self._lock:
            self._whole = False
            while self._sockets:
                with contextlib.suppress(OSError):
                    self._sockets.pop().shutdown(socket.SHUT_RDWR)

    def reroute(self, redis):
        """New connections go there, as when a name has been given another address."""
        self._target = "127.0.0.1", redis.port

    def mend(self):
        self._whole = True

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._acceptor.join()
        self._listener.close()
        self.cut()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                threading.Thread(target=self._join, args=(near,), daemon=True).start()

    def _join(self, near):
        with contextlib.suppress(OSError), near, socket.create_connection(self._target) as far:
            with self._lock:
                if not self._whole:
                    return
                self._sockets += near, far
            back = threading.Thread(target=self._pump, args=(far, near, bytearray()), daemon=True)
            back.start()
            self._pump(near, far, self.carried)
            back.join()

    def _pump(self, source, sink, record):
        with contextlib.suppress(OSError):
            while data := source.recv(65536):
                record += data
                sink.sendall(data)
                if self._rate:
                    time.sleep(len(data) / self._rate)
        with contextlib.suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)


class Babbler(socketserver.ThreadingTCPServer):
    """Keeps to Redis's protocol, but answers at random. It names no server but itself."""

    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), None)
        self.port = self.server_address[1]
        self.url = f"redis://127.0.0.1:{self.port}"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def close(self):
        self.shutdown()
        self.server_close()

    def finish_request(self, request, client_address):
        dice = random.Random(1)
        with contextlib.suppress(OSError), request.makefile("rb") as stream:
            while True:
                request.sendall(self._answer(_read_reply(stream), dice))

    def _answer(self, words, dice):
        if words[0] == b"PING":
            return b"+PONG\r\n"
        if words[0] == b"CLUSTER":
            slots = dice.choice([(0, SLOTS - 1), (-1, 5), (9, 2**62)])
            return b"*1\r\n*3\r\n:%d\r\n:%d\r\n*2\r\n$-1\r\n:%d\r\n" % (*slots, self.port)
        if dice.random() < 0.2:
            here = b" 1 127.0.0.1:%d" % self.port
            errors = b"MOVED" + here, b"ASK" + here, b"MOVED", b"NOSCRIPT", b"CLUSTERDOWN", b""
            return b"-%s\r\n" % dice.choice(errors)
        return self._value(dice, depth=0)

    def _value(self, dice, depth):
        if dice.random() < 0.7 - 0.12 * depth:
            items = [self._value(dice, depth + 1) for _ in range(dice.randrange(5))]
            return b"*%d\r\n%s" % (len(items), b"".join(items))
        if dice.random() < 0.5:
            return b":%d\r\n" % dice.choice([0, 1, 2, 3, 4, 5, 2**63 - 1, -(2**63)])
        return (
            dice.choice([b"$-1", b"*-1", b"$0\r\n", b"+OK", b"+%d-0" % dice.getrandbits(64)])
            + b"\r\n"
        )


def tier(proxy, name):
    """One of the tier's metrics, by the middle of its name."""
    metrics = proxy.metrics()
    return metrics.get(f"forecache_tier_{name}_total", metrics.get(f"forecache_tier_{name}"))


def wait_for_tier(proxy, name, at_least=1):
    wait_until(lambda: tier(proxy, name) >= at_least, f"tier_{name} to reach {at_least}")


def wait_until_down(*proxies):
    wait_until(lambda: not any(tier(proxy, "up") for proxy in proxies), "the tier to be given up")


def wait_until_up(*proxies):
    for proxy in proxies:
        wait_for_tier(proxy, "up")


def share(proxy, target, headers=None):
    """Has the proxy fetch something from the origin, and returns once that is in the tier."""
    before = tier(proxy, "writes")
    response = proxy.get(target, headers)
    assert not response.hit
    wait_for_tier(proxy, "writes", before + 1)
    return response


def assert_shares(first, second, path="/page"):
    share(first, path)
    assert is_from_tier(second.get(path))


def wait_until_sharing(first, second):
    def shares():
        path = f"/probe/{next(_PROBES)}"
        first.get(path)
        return second.get(path).cache_status.get("detail") == "tier"

    wait_until(shares, "the tier to work")


def is_from_tier(response):
    return response.hit and response.cache_status.get("detail") == "tier"
