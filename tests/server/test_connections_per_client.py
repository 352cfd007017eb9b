"""The limit on the connections of one client."""

import pytest
from support import wait_until
from support.clients import proxy_line


def is_admitted(client):
    """The connection stays open if so."""
    response = client.get("/")
    assert response.status == 404 or (response.status, response.headers["Retry-After"]) == (
        429,
        "1",
    )
    return response.status == 404


def test_the_limit_holds_across_workers_and_for_that_client_alone(tls_forecache, authority):
    proxy = tls_forecache(max_connections_per_client=5, workers=4)
    clients = []
    for number in range(12):
        clients.append(proxy.connect())
        assert is_admitted(clients[-1]) == (number < 5)
    with pytest.raises(OSError):
        proxy.connect(proxy.tls_port, tls=authority.client_context())
    assert proxy.metrics()["forecache_connections_limited_total"] == 8
    assert is_admitted(proxy.connect(source="127.0.0.2"))

    clients[0].close()
    clients[1].reset()
    wait_until(lambda: proxy.metrics()["forecache_connections"] == 4)
    assert [is_admitted(proxy.connect()) for _ in range(3)] == [True, True, False]


def test_who_counts_as_one_client(forecache):
    proxy = forecache(
        max_connections_per_client=1,
        proxy_protocol_from="127.0.0.1",
        trusted_proxies="192.0.2.0/24",
        unlimited_clients="198.51.100.7",
    )
    for address, admitted in [
        ("203.0.113.1", True),
        ("203.0.113.2", True),
        ("::ffff:203.0.113.1", False),
        ("2001:db8:0:1::1", True),
        ("2001:db8:0:1::2", False),
        ("2001:db8:0:2::1", True),
        *[("192.0.2.1", True), ("198.51.100.7", True)] * 2,
    ]:
        assert is_admitted(proxy.connect(preamble=proxy_line(address))) == admitted, address


def test_a_reload_sets_and_lifts_the_limit(origin, forecache):
    proxy = forecache("--origin", origin.url, conf="")
    assert is_admitted(uncounted := proxy.connect())
    proxy.reload("max_connections_per_client = 1")
    assert is_admitted(proxy.connect())
    uncounted.close()
    wait_until(lambda: proxy.metrics()["forecache_connections"] == 1)
    assert not is_admitted(proxy.connect())
    proxy.reload("")
    assert is_admitted(proxy.connect())
