"""A master that real sentinels name, and its failover."""

import contextlib

import pytest

from support import wait_until
from support.caching import purge, serve_numbered
from support.redis import RedisError, assert_shares, tier, wait_until_sharing


@pytest.fixture(autouse=True)
def pages(origin):
    serve_numbered(origin, "*")


@pytest.fixture
def make_pair(make_redis):
    """A master and its replica."""

    def start(password=None, **named):
        master = make_redis("--repl-diskless-sync-delay", 0, password=password, **named)
        follow = "--replicaof", "127.0.0.1", master.peer_port, "--masterauth", password or ""
        replica = make_redis(*follow, password=password, **named)
        wait_until(lambda: replica("ROLE")[3] == b"connected", "the replica to connect")
        return master, replica

    return start


@pytest.fixture
def make_sentinel(make_redis):
    """Its quorum is never reached, so it fails over only when told to."""

    def start(master, master_password=None, **named):
        sentinel = make_redis(sentinel=True, **named)
        sentinel("SENTINEL", "MONITOR", "main", "127.0.0.1", master.peer_port, 9)
        if master_password:
            sentinel("SENTINEL", "SET", "main", "auth-pass", master_password)
        return sentinel

    return start


def fail_over(sentinel):
    def begun():
        with contextlib.suppress(RedisError):  # until it has heard from the replica
            return sentinel("SENTINEL", "FAILOVER", "main")

    wait_until(begun, "the failover to begin")


def test_a_dead_master_is_replaced_with_passwords_and_tls(
    make_pair, make_sentinel, node, authority, free_port
):
    tls = authority, "localhost"
    master, replica = make_pair(password="data", tls=tls)
    sentinel = make_sentinel(master, "data", password="w@tch", tls=tls)
    hosts = f"localhost:{free_port()},localhost:{sentinel.tls_port}"
    url = f"rediss+sentinel://:data@{hosts}/main/2?sentinel_password=w%40tch"
    first, second = (node(url, redis_ca_file=authority.ca_file) for _ in range(2))
    assert_shares(first, second)
    assert b"db2:" in master("INFO", "keyspace")

    wait_until(lambda: sentinel("SENTINEL", "REPLICAS", "main"), "the replica to be known")
    master.kill()
    purge(first, "/page")
    fail_over(sentinel)
    wait_until(lambda: second.get("/page").text != "1", "the purge to arrive")
    wait_until_sharing(first, second)
    assert "w@tch" not in first.log and "w%40tch" not in first.admin("/api/stats").text


def test_the_latest_failover_counts_and_outlasts_the_sentinels(
    make_redis, make_pair, make_sentinel, node
):
    master, replica = make_pair()
    current, behind = make_sentinel(master), make_sentinel(make_redis())
    first = node(f"redis+sentinel://127.0.0.1:{current.port}/main")
    fail_over(current)
    first.wait_for_log(f"name 127.0.0.1:{replica.port} as the master")

    second = node(f"redis+sentinel://127.0.0.1:{behind.port},127.0.0.1:{current.port}/main")
    wait_until_sharing(first, second)
    wait_until_sharing(second, node(replica.url))

    failures = tier(second, "connection_failures")
    current.kill()
    wait_until(lambda: tier(second, "connection_failures") > failures + 5)
    wait_until_sharing(first, second)


@pytest.mark.parametrize(
    "password, name, cause",
    [(None, "other", "knows no master named 'other'"), ("word", "main", "it wants a password")],
)
def test_a_sentinel_that_cannot_help_is_told_of(
    redis, make_sentinel, forecache, password, name, cause
):
    url = f"redis+sentinel://127.0.0.1:{make_sentinel(redis, password=password).port}/{name}"
    proxy = forecache("--redis", url, redis_timeout=30)
    proxy.wait_for_log(cause)
    assert proxy.get("/page").status == 200
