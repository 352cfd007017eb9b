"""TLS to Redis, and that no password travels in clear text where TLS was meant to protect it."""

import itertools
import socket
import ssl

import pytest

from support.caching import FRESH
from support.name_server import NameServer
from support.redis import SLOTS, Cable, Cluster, assert_shares, is_from_tier, share, tier
from support.redis import wait_until_sharing
from support.waiting import PATIENCE, wait_until


@pytest.fixture(autouse=True)
def pages(origin):
    origin.on("*")(lambda request: request.respond(request.path, FRESH))


@pytest.mark.parametrize("host", ["localhost", "127.0.0.1"])
def test_entries_travel_through_tls(origin, make_redis, node, authority, host):
    redis = make_redis(password="word", tls=(authority, host))
    url = f"rediss://:word@{host}:{redis.tls_port}"
    first, second = (node(url, redis_ca_file=authority.ca_file) for _ in range(2))
    origin.serve("/large", body := "".join(map(str, range(900_000))), FRESH)
    assert_shares(first, second)
    assert_shares(first, second, "/large")
    assert second.get("/large").text == body
    redis.kill()
    redis.start()
    wait_until_sharing(first, second)


@pytest.mark.parametrize(
    "name, trusted, cause",
    [("elsewhere.test", True, "for another host"), ("localhost", False, "unknown authority")],
)
def test_a_wrong_certificate_is_refused(make_redis, forecache, authority, name, trusted, cause):
    redis = make_redis(tls=(authority, name))
    settings = {"redis_ca_file": authority.ca_file} if trusted else {}
    url = f"rediss://:word@localhost:{redis.tls_port}"
    proxy = forecache("--redis", url, redis_timeout=PATIENCE, **settings)
    proxy.wait_for_log(cause)
    assert proxy.get("/page").status == 200
    assert b"cmdstat_auth" not in redis("INFO", "commandstats")


def test_a_client_certificate_is_shown(make_redis, forecache, node, authority):
    redis = make_redis("--tls-auth-clients", "yes", tls=(authority, "localhost"))
    url, own = f"rediss://localhost:{redis.tls_port}", authority.issue("client.test")
    trust = {"redis_ca_file": authority.ca_file, "redis_timeout": PATIENCE}
    forecache("--redis", url, **trust).wait_for_log("redis_cert_file")
    node(url, redis_cert_file=own.path, redis_key_file=own.key, **trust)


def test_a_scheme_that_does_not_suit_the_port_is_told(make_redis, forecache, authority):
    redis = make_redis(tls=(authority, "localhost"))
    plain = forecache("--redis", f"redis://localhost:{redis.tls_port}", redis_timeout=PATIENCE)
    plain.wait_for_log("use rediss://")
    forecache("--redis", f"rediss://localhost:{redis.port}").wait_for_log("TLS")


def test_the_name_is_sent_in_the_handshake(forecache, authority, cleanup):
    listener = cleanup.enter_context(socket.create_server(("127.0.0.1", 0)))
    url = f"rediss://localhost:{listener.getsockname()[1]}"
    forecache("--redis", url, redis_ca_file=authority.ca_file, redis_timeout=PATIENCE)
    context, names = authority.server_context("localhost"), []
    context.sni_callback = lambda _, name, __: names.append(name)
    context.maximum_version = ssl.TLSVersion.TLSv1_2
    with context.wrap_socket(listener.accept()[0], server_side=True) as connection:
        assert b"PING" in connection.recv(1024) and names == ["localhost"]


def test_files_that_cannot_serve_are_refused(run_forecache, origin, authority, tmp_path):
    own, other = authority.issue("client.test"), authority.issue("localhost")
    for scheme, settings, cause in [
        ("redis", {"ca": authority.ca_file}, "rediss://"),
        ("rediss", {"ca": tmp_path / "absent"}, "No such file"),
        ("rediss", {"ca": own.key}, "redis_ca_file"),
        ("rediss", {"key": own.key}, "needs a redis_cert_file"),
        ("rediss", {"cert": own.path, "key": other.key}, "the certificate's key"),
    ]:
        flags = ["--check", "--origin", origin.url, "--redis", f"{scheme}://localhost"]
        for name, path in settings.items():
            flags += ["--set", f"redis_{name}_file={path}"]
        done = run_forecache(*flags, status=None)
        assert done.returncode and cause in done.stderr


def test_every_server_of_a_cluster_is_verified(make_redis, node, forecache, authority):
    cluster = Cluster(make_redis, 2, replicated=False, password="w", tls=(authority, "localhost"))
    url = f"rediss://:w@localhost:{cluster.masters[0].tls_port}"
    first, second = (node(url, redis_ca_file=authority.ca_file) for _ in range(2))
    for number in range(20):
        share(first, f"/{number}")
        assert is_from_tier(second.get(f"/{number}"))
    assert all(master.entries() for master in cluster.masters)

    wrong, other = authority.issue("elsewhere.test"), cluster.masters[1]
    other("CONFIG", "SET", "tls-cert-file", wrong.path, "tls-key-file", wrong.key)
    late = forecache("--redis", url, redis_ca_file=authority.ca_file, redis_timeout=PATIENCE)
    paths = (f"/late/{number}" for number in itertools.count())
    wait_until(lambda: late.get(next(paths)) and "for another host" in late.log)


def test_a_cluster_of_one_is_used_through_its_tunnel_alone(make_redis, node, cleanup):
    redis = make_redis("--cluster-enabled", "yes", password="word")
    tunnel, bypass = Cable(redis), Cable(redis)
    cleanup.callback(tunnel.close)
    cleanup.callback(bypass.close)
    redis("CONFIG", "SET", "cluster-announce-ip", "127.0.0.1", "cluster-announce-port", bypass.port)
    redis("CLUSTER", "ADDSLOTSRANGE", 0, SLOTS - 1)
    first, second = (node(f"redis://:word@127.0.0.1:{tunnel.port}") for _ in range(2))
    surveys = tunnel.carried.count(b"SLOTS")
    tunnel.cut()
    tunnel.mend()
    wait_until(lambda: tunnel.carried.count(b"SLOTS") >= surveys + 2)
    wait_until_sharing(first, second)
    assert not bypass.carried


def test_a_larger_cluster_is_not_reached_round_a_tunnel(make_redis, forecache, node, cleanup):
    cluster = Cluster(make_redis, 2, replicated=False, password="word")
    with_log = cluster.owner(cluster.slot("forecache:purges"))
    (without,) = set(cluster.masters) - {with_log}
    cleanup.callback((tunnel := Cable(without)).close)
    proxy = forecache("--redis", f"redis://:word@127.0.0.1:{tunnel.port}", redis_timeout=PATIENCE)
    proxy.wait_for_log("seems to be a tunnel")
    proxy.wait_for_log(f"such as 127.0.0.1:{cluster.masters[0].port}")
    assert not tier(proxy, "up") and b"connected_clients:1\r" in with_log("INFO", "clients")
    node(f"redis://:word@localhost:{without.port}")
    node(f"unix://:word@{without.socket_path}")


def test_a_local_server_that_is_announced_by_name_is_no_tunnel(make_redis, node, cleanup):
    cleanup.callback((names := NameServer()).stop)
    names.names["redis.test"] = ["127.0.0.1"]
    cluster = Cluster(make_redis, 2, replicated=False, password="word")
    for server in cluster.servers:
        server("CONFIG", "SET", "cluster-announce-hostname", "redis.test")
        server("CONFIG", "SET", "cluster-preferred-endpoint-type", "hostname")
    (without_log,) = set(cluster.masters) - {cluster.owner(cluster.slot("forecache:purges"))}
    wait_until(lambda: all(r[2][0] == b"redis.test" for r in without_log("CLUSTER", "SLOTS")))
    assert tier(node(f"redis://:word@127.0.0.1:{without_log.port}", resolver=names.address), "up")
