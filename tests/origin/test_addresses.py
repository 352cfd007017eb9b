"""The forms of an origin's URL, for clients' requests, pre-fetches and health checks alike."""

import pytest

from support.caching import FRESH


def assert_reached_by_all(server, forecache, build_module, url, prefix, host, **settings):
    server.serve("*", "page", FRESH)
    flags = "--origin", url, "--policy", build_module("eager")
    proxy = forecache(*flags, health_check="/health", origin_host="origin", **settings)
    assert [proxy.get("/Page?q").text for _ in range(2)] == ["page"] * 2
    assert server.wait_for(f"{prefix}/Page", 2).is_prefetch
    server.wait_for(f"{prefix}/health")
    assert {each.target for each in server.requests} == {f"{prefix}/Page?q", f"{prefix}/health"}
    assert {each.headers["Host"] for each in server.requests} == {host}


@pytest.mark.parametrize("prefix", ["", "/App"])
def test_a_unix_socket(make_origin, forecache, build_module, tmp_path_factory, prefix):
    server = make_origin(socket_path=tmp_path_factory.mktemp("s") / "App.sock")
    url = f"{server.url}:{prefix}/" if prefix else server.url
    assert_reached_by_all(server, forecache, build_module, url, prefix, "localhost")


@pytest.mark.parametrize("secure", [False, True])
def test_a_path_prefix(make_origin, forecache, build_module, authority, secure):
    server = make_origin(tls=authority.server_context("127.0.0.1") if secure else None)
    where = f"{server.url}/Apps/shop/", "/Apps/shop", f"127.0.0.1:{server.port}"
    assert_reached_by_all(server, forecache, build_module, *where, origin_ca_file=authority.ca_file)


def test_a_socket_that_is_missing_is_failed_over(origin, forecache, tmp_path_factory):
    origin.serve("/", "ok")
    missing = tmp_path_factory.mktemp("s") / "none"
    proxy = forecache(conf=f'origin = {{"unix:{missing}", "{origin.url}"}}')
    assert proxy.request("POST", "/", body="order").text == "ok"
    proxy.wait_for_log(f"unix:{missing} is down: cannot connect: No such file or directory")


def test_no_path_climbs_out_of_the_prefix(origin, forecache):
    origin.serve("*")
    proxy = forecache("--origin", f"{origin.url}/app")
    for target in "/..", "/../x", "/a/../../x", "/%2e%2E/x", "/..%2fx", "/..;/x", "/..\\x":
        assert proxy.get(target).status == 404, target
    assert not origin.requests
    for method, target, sent in [
        ("GET", "/", "/app/"),
        ("GET", "/a..b/...?../..", "/app/a..b/...?../.."),
        ("OPTIONS", "*", "*"),
    ]:
        assert proxy.request(method, target).status == 200
        assert origin.requests[-1].target == sent


def test_a_redirect_to_the_same_server_loses_the_prefix(origin, forecache):
    proxy = forecache("--origin", f"{origin.url}/app")
    for sent, seen in [
        ("/app/next?a", "/next?a"),
        ("/app", "/"),
        ("/app?a", "/?a"),
        ("http://localhost/app/next", "http://localhost/next"),
        ("http://elsewhere.test/app/next", None),
        ("/application", None),
        ("/app//elsewhere.test", None),
        ("next", None),
    ]:
        origin.serve("/app/old", headers={"Location": sent}, status=302)
        assert proxy.get("/old").headers["Location"] == (seen or sent)


def test_a_health_check_names_the_site(origin, forecache):
    forecache(health_check="/health", health_host="site.test")
    assert origin.wait_for("/health").headers["Host"] == "site.test"
