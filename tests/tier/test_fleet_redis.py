"""The ways to reach Redis, and that no client suffers when it fails."""

import itertools
import socket
import threading

import pytest

from support import TOP, in_background, wait_until
from support.caching import FRESH, purge, serve_numbered
from support.name_server import NameServer
from support.redis import Babbler, Cable, Cluster, assert_shares, is_from_tier, share, tier
from support.redis import wait_for_tier, wait_until_down, wait_until_sharing, wait_until_up
from support.waiting import PATIENCE

PASSWORD = "s3cr:t@/x"


@pytest.fixture(autouse=True)
def pages(origin):
    origin.on("*")(lambda request: request.respond(request.path, FRESH))


def assert_keeps_secret(proxy):
    shown = [proxy.log, *(proxy.admin(path).text for path in ("/metrics", "/api/stats"))]
    assert not any("s3cr" in text for text in shown)


def test_a_password_a_database_and_a_unix_socket(make_redis, node):
    redis = make_redis(password=PASSWORD)
    by_name = node(f"redis://:{PASSWORD}@localhost:{redis.port}/3")
    by_socket = node(f"unix://:s3cr%3At%40%2Fx@{redis.socket_path}?db=3")
    assert_shares(by_name, by_socket)
    assert b"db3:" in redis("INFO", "keyspace") and redis("DBSIZE") == 0
    assert_keeps_secret(by_name)
    assert_keeps_secret(by_socket)


def test_the_prefix_may_be_empty(redis, node):
    assert_shares(*(node(redis.url, redis_prefix="") for _ in range(2)))
    assert redis("EXISTS", "purges")


def test_a_user_with_only_the_documented_rights(redis, node):
    manual = (TOP / "docs/fleet.md").read_text()
    for line in manual.partition("An ACL user needs")[2].split("```")[1].strip().splitlines():
        redis(*line.replace("PASSWORD", PASSWORD).split())
    first, second = (node(f"redis://cache:{PASSWORD}@127.0.0.1:{redis.port}") for _ in range(2))
    assert_shares(first, second)
    purge(first, "/page")
    wait_for_tier(second, "purges_received")
    wait_for_tier(second, "history_received")
    assert redis("ACL", "LOG") == []


@pytest.mark.parametrize(
    "options", [("--requirepass", "another"), ("--rename-command", "AUTH", "")], ids=str
)
def test_a_refused_login_is_told_without_the_password(make_redis, forecache, options):
    redis = make_redis(*options, password="another" if "another" in options else None)
    url = f"redis://:{PASSWORD}@127.0.0.1:{redis.port}"
    proxy = forecache("--redis", url, redis_timeout=30)
    proxy.wait_for_log("the user name or password was refused")
    assert proxy.get("/page").status == 200
    assert_keeps_secret(proxy)


@pytest.mark.parametrize("password", [None, PASSWORD])
def test_a_server_with_too_many_clients_is_told_as_that(make_redis, forecache, cleanup, password):
    redis = make_redis(password=password)
    cleanup.enter_context(socket.create_connection(("127.0.0.1", redis.port)))
    redis("CONFIG", "SET", "maxclients", 1)
    url = f"redis://:{password or ''}@127.0.0.1:{redis.port}"
    proxy = forecache("--redis", url, redis_timeout=30)
    proxy.wait_for_log("max number of clients reached")
    assert "password" not in proxy.log


@pytest.mark.parametrize(
    "wanted, given, cause",
    [(PASSWORD, "", "it wants a password"), (None, PASSWORD, "the server has no password")],
)
def test_a_password_on_one_side_only_is_told_as_that(make_redis, forecache, wanted, given, cause):
    url = f"redis://:{given}@127.0.0.1:{make_redis(password=wanted).port}"
    forecache("--redis", url, redis_timeout=30).wait_for_log(cause)


@pytest.mark.parametrize(
    "url, cause",
    [
        ("redis+sentinel://:s3cr@localhost", "master"),
        ("redis://localhost:s3cr", "port"),
        ("s3cr", "redis://"),
    ],
)
def test_a_bad_url_is_refused_without_being_quoted(run_forecache, origin, url, cause):
    done = run_forecache("--check", "--origin", origin.url, "--redis", url, status=None)
    assert done.returncode and cause in done.stderr and "s3cr" not in done.stdout + done.stderr


def test_a_slow_name_server_holds_up_no_client(redis, origin, forecache, cleanup):
    cleanup.callback((names := NameServer()).stop)
    names.names["redis.test"], names.gate = ["127.0.0.1"], origin.gate()
    proxy = forecache("--redis", f"redis://redis.test:{redis.port}", resolver=names.address)
    assert proxy.get("/page").status == 200
    assert not tier(proxy, "up")
    names.gate.open()
    wait_until_up(proxy)


def test_a_node_starts_without_redis_and_joins_when_it_comes(redis, forecache, node):
    redis.kill()
    early = forecache("--redis", redis.url, redis_timeout=30)
    assert early.get("/early").status == 200
    redis.start()
    wait_until_up(early)
    late = node(redis.url)
    wait_until_sharing(early, late)
    assert early.get("/early").hit


@pytest.mark.parametrize(
    "reply",
    [b"HTTP/1.1 400 Bad Request\r\n\r\n", b"*2147483647\r\n", b"*1\r\n" * 8],
    ids=["http", "endless-list", "deep-list"],
)
def test_a_server_that_is_not_redis_is_no_harm(forecache, cleanup, reply):
    listener = cleanup.enter_context(socket.create_server(("127.0.0.1", 0)))
    proxy = forecache("--redis", f"redis://127.0.0.1:{listener.getsockname()[1]}", redis_timeout=30)
    with listener.accept()[0] as connection:
        connection.sendall(reply)
        proxy.wait_for_log("not in Redis's protocol")
    assert proxy.get("/page").status == 200


@pytest.mark.parametrize("start", [b"", b"ERR Error running script: @user_script: 9: -"], ids=str)
def test_a_replica_is_left_in_the_words_of_redis_7_and_6(forecache, cleanup, start):
    listener = cleanup.enter_context(socket.create_server(("127.0.0.1", 0)))
    forecache("--redis", f"redis://127.0.0.1:{listener.getsockname()[1]}", redis_timeout=3600)
    with listener.accept()[0] as connection:
        connection.settimeout(PATIENCE)
        assert b"PING" in connection.recv(1024)
        connection.sendall(b"+PONG\r\n")
        assert b"EVALSHA" in connection.recv(1024)
        connection.sendall(b"-%sREADONLY You can't write against a read only replica.\r\n" % start)
        while connection.recv(1024):
            pass


def flip_a_bit(redis, key):
    entry = redis("HGET", key, "entry:")
    redis("HSET", key, "entry:", entry[:-5] + bytes([entry[-5] ^ 1]) + entry[-4:])


DAMAGE = {
    "flipped": flip_a_bit,
    "cut": lambda redis, key: redis("HSET", key, "entry:", redis("HGET", key, "entry:")[:40]),
    "missing": lambda redis, key: redis("HDEL", key, "entry:"),
    "terms": lambda redis, key: redis("HSET", key, "terms:", "x", "lease:", "x", "pass", "x"),
    "type": lambda redis, key: redis("SET", key, "x"),
}


def test_a_damaged_entry_is_a_miss_and_is_replaced(origin, redis, node):
    first, second, third = (node(redis.url) for _ in range(3))
    for name, damage in DAMAGE.items():
        serve_numbered(origin, f"/{name}")
        known = set(redis.entries())
        share(first, f"/{name}")
        damage(redis, *set(redis.entries()) - known)
        assert share(second, f"/{name}").text == third.get(f"/{name}").text == "2"
    assert tier(second, "damaged") == 3


def test_an_entry_under_another_url_is_not_served(redis, node):
    first = node(redis.url)
    share(first, "/a")
    share(first, "/b")
    one, other = redis.entries()
    redis("COPY", one, other, "REPLACE")
    second = node(redis.url)
    assert [second.get(path).text for path in ("/a", "/b")] == ["/a", "/b"]


def test_a_full_redis_is_read_but_not_written(redis, node):
    first, second = node(redis.url), node(redis.url)
    share(first, "/old")
    redis("CONFIG", "SET", "maxmemory", 1)
    assert is_from_tier(second.get("/old"))
    assert second.get("/new").text == "/new"
    second.wait_for_log("OOM")


def test_a_hit_does_not_wait_for_a_frozen_redis(redis, node):
    proxy = node(redis.url, redis_timeout=3600)
    share(proxy, "/page")
    redis.freeze()
    miss = in_background(proxy.get, "/other")
    assert proxy.get("/page").hit
    assert not miss.done()
    redis.thaw()
    assert miss.result().text == "/other"


class Traffic:
    """A client for each proxy, which asks for new URLs and checks every answer, within a `with`."""

    def __init__(self, *proxies):
        self._stop = threading.Event()
        self._served = 0
        self._clients = [in_background(self._ask, proxy.connect()) for proxy in proxies]

    def _ask(self, client):
        for number in itertools.count():
            response = client.get(f"/traffic/{number}")
            assert (response.status, response.text) == (200, f"/traffic/{number}")
            self._served += 1
            if self._stop.wait(0.01):
                return

    def go_on(self):
        """Returns when some more requests have been served."""
        goal = self._served + 20
        wait_until(lambda: self._served >= goal or any(c.done() for c in self._clients))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stop.set()
        for client in self._clients:
            client.result()


@pytest.mark.parametrize("fail, recover", [("kill", "start"), ("freeze", "thaw")])
def test_no_client_sees_redis_fail(redis, node, fail, recover):
    nodes = [node(redis.url, redis_timeout="250ms") for _ in range(2)]
    with Traffic(*nodes) as traffic:
        traffic.go_on()
        getattr(redis, fail)()
        wait_until_down(*nodes)
        sent = tier(nodes[0], "bypasses")
        traffic.go_on()
        wait_for_tier(nodes[0], "bypasses", sent + 1)
        getattr(redis, recover)()
        wait_until_sharing(*nodes)


def test_an_entry_that_takes_longer_than_the_time_out_to_travel_is_no_failure(
    origin, redis, node, cleanup
):
    cleanup.callback((cable := Cable(redis, rate=1_000_000)).close)
    origin.serve("/large", body := "x" * 1_500_000, FRESH)
    first, second = (node(cable.url, redis_timeout="1s") for _ in range(2))
    share(first, "/large")
    response = second.get("/large")
    assert is_from_tier(response) and response.text == body
    assert tier(first, "connection_failures") == tier(second, "connection_failures") == 0


def test_replies_of_any_shape_are_no_harm(forecache, cleanup):
    cleanup.callback((babbler := Babbler()).close)
    proxy = forecache("--redis", babbler.url)
    with Traffic(proxy):
        wait_for_tier(proxy, "commands", 300)
        wait_for_tier(proxy, "redirects")


def test_a_cluster_is_followed_through_resharding_and_failover(origin, make_redis, node):
    cluster = Cluster(make_redis)
    first, second = node(cluster.url), node(cluster.replicas[0].url)
    paths = [f"/{number}" for number in range(40)]
    for path in paths:
        share(first, path)
    assert all(master.entries() for master in cluster.masters)
    slots = [cluster.slot(master.entries()[0]) for master in cluster.masters]

    with Traffic(first, second) as traffic:
        log_slot = cluster.slot("forecache:purges")
        with cluster.migration(log_slot):
            purge(first, "/unrelated")
            wait_for_tier(second, "purges_received")
        with cluster.migration(slots[0]):
            traffic.go_on()
        with cluster.migration(slots[1]):
            assert all(is_from_tier(second.get(path)) for path in paths)

        cluster.fail_over(cluster.owner(log_slot))
        purge(first, "/0")
        wait_until(lambda: second.get("/0") and origin.count("/0") > 1, "the purge to arrive")
        for _ in range(20):  # so that every master is needed
            wait_until_sharing(first, second)


def test_a_server_is_followed_into_a_cluster_and_out_of_it(make_redis, node):
    cluster = Cluster(make_redis, masters=2, replicated=False)
    seed = cluster.masters[0]

    def restart(*options):
        seed.kill()
        seed.start(*options)

    first, second = node(seed.url), node(seed.url)
    wait_until_sharing(first, second)
    restart("--cluster-enabled", "no")
    for proxy in first, second:
        proxy.wait_for_log("no longer answers as part of a cluster")
    wait_until_sharing(first, node(seed.url))

    restart()
    cluster.masters[1]("FLUSHALL")
    wait_until(lambda: wait_until_sharing(first, second) or cluster.masters[1].entries())
