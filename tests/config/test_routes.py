"""Choosing an origin and caching rules by host and path."""

import contextlib
import shutil
import signal
from urllib.parse import quote

import pytest

from support import Cut, paths, process
from support.caching import FRESH, purge, serve_numbered
from support.launch import with_preloaded


def start(forecache, origin, routes):
    return forecache(conf=f'origin = "{origin.url}"\nprefetch = false\n{routes}')


def bodies(proxy, *requests):
    """Each request is a target, or a target and its headers."""
    pairs = ((request, None) if isinstance(request, str) else request for request in requests)
    return "".join(proxy.get(*pair).text for pair in pairs)


def test_the_most_specific_route_chooses_the_origin(origin, make_origin, forecache):
    api, shop = make_origin(), make_origin()
    for server, name in [(origin, "d"), (api, "a"), (shop, "s")]:
        server.serve("*", name, FRESH)
    proxy = start(
        forecache,
        origin,
        f"""route api {{ path = "/api/"  origin = "{api.url}" }}
            route shop {{ host = "*.shop.test"  origin = "{shop.url}" }}""",
    )
    at_shop = {"Host": "EU.shop.test:8080"}
    assert bodies(proxy, "/", "/api/x", "/apix", ("/", at_shop), ("/api/x", at_shop)) == "dadss"


def test_a_bypassed_route_stores_nothing(origin, forecache):
    serve_numbered(origin, "*")
    proxy = start(forecache, origin, 'route live { path = "/live"  bypass = true }')
    assert bodies(proxy, "/live", "/live", "/other", "/other") == "1233"
    assert proxy.get("/live").cache_status["fwd"] == "bypass"


def test_a_named_cookie_bypasses_and_leaves_the_object_alone(origin, forecache):
    serve_numbered(origin, "/")
    proxy = start(forecache, origin, 'bypass_cookies = {"session", "wp_*"}')
    cookies = ["session=1", "a=session", "a=1; wp_user=2", "sessions=1"]
    assert bodies(proxy, *(("/", {"Cookie": cookie}) for cookie in cookies), "/") == "12322"


def test_ignored_parameters_reach_neither_the_key_nor_the_origin(origin, forecache):
    serve_numbered(origin, "/")
    proxy = start(forecache, origin, 'ignore_query = {"utm_*", "ref"}')
    assert bodies(proxy, "/?utm_a=1&id=1", "/?id=1&ref=2", "/?id=2", "/?ref", "/") == "11233"
    assert [request.target for request in origin.requests] == ["/?id=1", "/?id=2", "/"]
    assert purge(proxy, "/?id=1&utm_b=3") == 1


def test_a_default_lifetime_applies_only_where_the_origin_gives_none(origin, forecache):
    proxy = start(forecache, origin, 'route supplied { path = "/in/"  default_ttl = 1h }')
    rows = [
        ("11", "/in/silent", {}, 200),
        ("12", "/in/expired", {"Cache-Control": "max-age=0"}, 200),
        ("12", "/in/failure", {}, 500),
        ("12", "/out", {}, 200),
    ]
    for expected, path, headers, status in rows:
        serve_numbered(origin, path, headers, status)
        assert bodies(proxy, path, path) == expected, path


def test_a_forced_lifetime_overrides_all_but_privacy(origin, forecache):
    proxy = start(forecache, origin, "force_ttl = 1h")
    rows = [
        ("11", None, {"Cache-Control": "no-cache, max-age=0", "Set-Cookie": "a=1"}),
        ("12", None, {"Cache-Control": "private"}),
        ("12", None, {"Cache-Control": "no-store"}),
        ("12", {"Authorization": "Basic YTpi"}, {}),
    ]
    for number, (expected, request_headers, headers) in enumerate(rows):
        serve_numbered(origin, f"/{number}", headers)
        assert bodies(proxy, (f"/{number}", request_headers), f"/{number}") == expected, headers


def test_forwarding_fields_are_believed_only_from_trusted_proxies(origin, forecache):
    origin.serve("/", "hello")
    claims = {"X-Forwarded-For": "192.0.2.1", "X-Forwarded-Proto": "https", "Via": "1.1 front"}
    forecache().get("/", claims)
    forecache(trusted_proxies="127.0.0.1").get("/", claims)
    doubted, believed = (request.headers for request in origin.requests)
    assert (doubted["X-Forwarded-For"], doubted["X-Forwarded-Proto"]) == ("127.0.0.1", "http")
    assert believed["X-Forwarded-For"] == "192.0.2.1, 127.0.0.1"
    assert believed["X-Forwarded-Proto"] == "https"
    assert believed["Via"].startswith("1.1 front, 1.1 ")


def test_a_trusted_proxys_scheme_and_host_keep_objects_apart(origin, forecache):
    serve_numbered(origin, "/")
    proxy = forecache(trusted_proxies="127.0.0.1", prefetch=False)
    requests = ["/", ("/", {"X-Forwarded-Proto": "https"}), ("/", {"X-Forwarded-Host": "a.test"})]
    assert bodies(proxy, *requests, *requests) == "123123"


def test_a_request_that_comes_round_again_is_refused(origin, forecache):
    proxy = forecache()

    @origin.on("/")
    def _(request):
        request.respond(status=proxy.get("/", {"Via": request.headers["Via"]}).status)

    assert proxy.get("/").status == 508
    assert origin.count("/") == 1


@pytest.mark.release_only
def test_a_want_of_memory_is_not_taken_for_a_want_of_a_route(origin, forecache, build_module):
    origin.serve("*", "hello", FRESH)
    preloaded = with_preloaded(build_module("failing_malloc"))
    proxy = forecache(popen=preloaded, prefetch=False)
    proxy.process.send_signal(signal.SIGUSR2)
    statuses = set()
    for _ in range(1000):  # the key is too long for the room that comes with a request
        with contextlib.suppress(Cut, ConnectionError):
            statuses.add(proxy.get("/" + "a" * 1000, {"Cache-Control": "only-if-cached"}).status)
    proxy.process.send_signal(signal.SIGUSR2)
    assert statuses == {503, 504}


@pytest.mark.parametrize("target, fields", [("/*", None), ("/", {"Surrogate-Key": "news"})])
def test_a_purge_needs_no_route_of_its_own(origin, forecache, target, fields):
    origin.serve("*", "hello", {**FRESH, "Surrogate-Key": "news"})
    proxy = forecache(conf=f'route api {{ path = "/api/"  origin = "{origin.url}" }}')
    assert [proxy.get(path).status for path in ("/", "/api/a")] == [404, 200]
    assert proxy.request("PURGE", target, {"Via": "1.1 stranger"}).status == 403
    assert purge(proxy, target, fields) == 1


NARROW_ROUTES = r"""
route static { suffix = {.css, .gz} }
route archive { suffix = .tar.gz }
route account { path = /account/ }
route cart { subtree = /cart/  path = /basket }
route user { pattern = {'^/users/\d+$', '^/me$'} }
route later { pattern = '^/users/' }
route images { path = /media/  suffix = .png }
route media { path = /media/ }
route shop { host = shop.test  suffix = .js }
route root { path = / }
route slow { path = /slow/  pattern = '(a+)+\1$' }
"""


@pytest.fixture
def route_of(origin, forecache):
    """route_of(target) is a route's name, with a "!" if the cache is bypassed, or else None."""
    origin.serve("*", "hello", FRESH)
    proxy = start(forecache, origin, NARROW_ROUTES)

    def ask(target, host="localhost"):
        response = proxy.get(target, {"Host": host})
        if response.status == 404:
            return None
        url = quote(f"http://{host}{target}", safe="")
        name = proxy.admin(f"/api/explain?url={url}").json()["route"]
        return name + "!" * (response.cache_status.get("fwd") == "bypass")

    return ask


def test_subtrees_suffixes_and_patterns_choose_a_route(route_of):
    expected = {
        "static": ["/a.css", "/a/B.CSS?v=1", "/a.gz", "/cartoons.css"],
        "archive": ["/a.tar.gz"],
        "account": ["/account/x.css"],
        "cart": ["/cart", "/cart?a", "/cart/", "/cart/x.css", "/baskets"],
        "user": ["/users/12", "/users/12?tab=a", "/me"],
        "later": ["/users/12/edit", "/users/x.css"],
        "images": ["/media/a.png"],
        "media": ["/media/a.css"],
        "root": ["/cartoons", "/a.png", "/a.js", "/page?a.css", "/a.css/", "/menu"],
    }
    for name, targets in expected.items():
        assert {target: route_of(target) for target in targets} == dict.fromkeys(targets, name)
    assert [route_of(path, "shop.test") for path in ("/a.js", "/a.css")] == ["shop", "static"]


def test_no_spelling_of_a_path_is_cached_under_another_route(route_of):
    expected = {
        "cart": ["/%63art", "//cart", "/./cart", "/cart%2Fx.css", "/cart/a;b"],
        "static": ["/a%2Ecss", "/a;b/c.css", "/.hidden.css"],
        "user": ["/users/%31", "/users//1"],
        "static!": ["/a;.css", "/a%3B.css", "/a%3F.css", "/a%23.css", "/a%00.css", "/a%0A.css"],
        "root!": ["/cart;a", "/cart%3F", "/me%0A", "/me;", "/a.css;id=1", "/users%5C1"],
        None: ["/a.css/../account/", "/a/%2e%2E/b.css", "/account;a/b.css", "/account%5Cb.css"],
    }
    for name, targets in expected.items():
        assert {target: route_of(target) for target in targets} == dict.fromkeys(targets, name)


def test_a_path_on_which_a_pattern_gives_up_is_refused(route_of, origin):
    assert route_of("/slow/" + "a" * 60 + "b") is None
    assert route_of("/" + "b" * 9000) is None
    assert not origin.requests
    assert [route_of("/slow/aa"), route_of("/" + "b" * 8000)] == ["slow", "root"]


@pytest.mark.parametrize(
    "text, status, message",
    [
        ("route a { pattern = '(a' }", 1, "not valid at offset 2"),
        ("route a { suffix = *.css }", 1, "such as .css"),
        ("route a { suffix = .a } route b { suffix = .A }", 1, "same host, path and suffix"),
        (r'route a { pattern = "\.css$" }', 0, "take its backslashes away"),
        (r"route a { pattern = '\?a=' }", 0, "never the query"),
        ("route a { pattern = 'a%20b' }", 0, "the decoded path"),
        ('include("nothing")', 1, "neither a file nor a preset"),
    ],
)
def test_a_mistaken_condition_is_explained(run_forecache, tmp_path, text, status, message):
    (conf := tmp_path / "conf").write_text(f"origin = http://127.0.0.1:1\n{text}")
    assert message in run_forecache("--check", "-c", conf, status=status).stderr


def test_the_build_tree_has_the_presets_beside_the_program():
    assert (paths.BUILD / "presets").resolve() == paths.TOP / "conf/presets"


def test_presets_and_own_lines_add_to_one_list(origin, tmp_path, cleanup):
    (presets := tmp_path / "share/forecache/presets").mkdir(parents=True)
    (presets / "one.conf").write_text("bypass_cookies += a")
    (presets / "two.conf").write_text(
        "bypass_cookies += b  route r { subtree = /r  bypass_cookies += d }"
    )
    conf = 'include("one")\ninclude("two")\nbypass_cookies += c'
    proxy = process.Proxy(tmp_path / "bin", ["--origin", origin.url], conf)
    proxy.command[0] = shutil.copy(proxy.command[0], proxy.directory)
    cleanup.callback(proxy.close)
    proxy.start()

    def bypassing(path):
        statuses = {name: proxy.get(path, {"Cookie": f"{name}=1"}).cache_status for name in "abcde"}
        return "".join(name for name in statuses if statuses[name].get("fwd") == "bypass")

    assert (bypassing("/"), bypassing("/r")) == ("abc", "abcd")
    assert "replaces" not in proxy.log
    proxy.reload('include("one")\nbypass_cookies = c')
    assert "replaces that of the preset" in proxy.log
    (proxy.directory / "one").write_text("bypass_cookies += e")
    proxy.reload('include("one")')
    assert bypassing("/") == "e"
