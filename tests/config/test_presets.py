"""The presets and examples, against a mock. tests/apps runs them against the applications."""

import pytest
from support import TOP
from support.caching import FRESH, date, serve_numbered

PRESETS = sorted(path.stem for path in (TOP / "conf/presets").glob("*.conf"))
EXAMPLES = sorted((TOP / "conf/examples").glob("*.conf"))
TRACKED = {
    "Cookie": "_ga=GA1.1.7; _ga_X1=GS1.1; _gid=2; _fbp=fb.1.3; _pk_id.1.ab=4; _hjSession_1=5"
}
LOGIN = {"Cookie": "_ga=1; wordpress_logged_in_5c=me"}
RELOAD = {"Cache-Control": "max-age=0"}


def includes(*names):
    return "".join(f'include("{name}")\n' for name in names)


@pytest.fixture
def site(origin, forecache):
    return lambda *names: forecache("--origin", origin.url, conf=includes(*names), prefetch_cost=1)


def bypasses(proxy, target, headers=None):
    return proxy.get(target, headers).cache_status.get("fwd") == "bypass"


def lifetime(proxy, target):
    proxy.get(target)
    explained = proxy.admin(f"/api/explain?url=http://localhost{target}").json()
    (variant,) = explained["variants"]
    return pytest.approx(variant["age"] + variant["fresh_for"], abs=0.01)


@pytest.mark.single_threaded
def test_all_load_without_a_warning_alone_and_together(run_forecache, tmp_path):
    confs = [includes(name) for name in PRESETS] + [includes(*PRESETS[::-1])]
    confs += [includes(example, *PRESETS) for example in EXAMPLES]
    for conf in confs:
        (tmp_path / "conf").write_text(conf)
        done = run_forecache("--origin", "http://127.0.0.1:1", "-c", tmp_path / "conf", "--check")
        assert done.stderr == "", conf


def test_analytics_are_ignored_and_cookies_that_look_like_them_are_not(origin, site):
    origin.serve("*", "page", {**FRESH, "Vary": "Cookie"})
    proxy = site("analytics")
    proxy.get("/?p=1&utm_source=a&gclid=b", TRACKED)
    assert origin.requests[0].target == "/?p=1" and "Cookie" not in origin.requests[0].headers
    assert proxy.get("/?fbclid=c&p=1", {"Cookie": "_ga=other"}).hit
    assert not proxy.get("/?p=1", {"Cookie": "_ga=1; _gallery_session=me"}).hit


def test_wordpress_visitors_share_pages_and_a_reload_renders_none(origin, site):
    origin.serve("*", "page")
    proxy = site("wordpress")
    logged_out = {"Cookie": "wordpress_test_cookie=1; wp-settings-time-1=2; sbjs_first=3"}
    pages = ["/", "/cartoons/", "/checkout-tips/", "/feed/", "/index.php?p=1", "/?posts=2"]
    for target in pages + ["/blog/wp-admin-tips/", "/caf%C3%A9/", "/wp-includes/a.js?ver=6"]:
        proxy.get(target, TRACKED)
        assert proxy.get(target, {**logged_out, **RELOAD}).hit, target
    assert "Via" not in origin.requests[0].headers


def test_wordpress_keeps_what_is_personal_from_the_cache(origin, site):
    origin.serve("*", "page")
    proxy = site("wordpress")
    paths = """wp-admin wp-admin/edit.php wp-login.php?action=rp wp-cron.php xmlrpc.php cart cart/
        checkout/order-received/7/ my-account/ wp-json/wp/v2/posts wp%2Djson/ index.php/wp-json/
        ?rest_route=/wp/v2/users ?p=1&preview=true ?s=word shop/?add-to-cart=7 ?wc-ajax=x
        post/?unapproved=3&moderation-hash=a"""
    for path in paths.split():
        assert bypasses(proxy, f"/{path}") and bypasses(proxy, f"/blog/{path}"), path
    cookies = """wordpress_logged_in_5c wp-postpass_5c comment_author_email_5c
        woocommerce_items_in_cart wp_woocommerce_session_5c"""
    for name in cookies.split():
        assert bypasses(proxy, "/wp-content/uploads/a.png", {"Cookie": f"_ga=1; {name}=1"}), name
        assert origin.requests[-1].headers["Cookie"] == f"_ga=1; {name}=1"

    assert proxy.get("/a", {"Cookie": "unknown_plugin=me"}).cache_status["detail"] == "cookie"
    origin.serve("/kasse/", "cart", {"Cache-Control": "no-cache, must-revalidate, max-age=0"})
    assert not any(proxy.get("/kasse/").hit for _ in range(2))


@pytest.mark.parametrize("name", ["wordpress", "mediawiki", "drupal"])
def test_a_stale_page_stands_in_while_php_is_down(origin, site, name):
    origin.serve("/", "page", {"Cache-Control": "max-age=100", "Age": 200, "ETag": '"a"'})
    proxy = site(name)
    proxy.get("/")
    origin.serve("/", "Bad Gateway", status=502)
    assert proxy.get("/").text == "page"


def test_each_route_may_have_an_application_of_its_own(origin, forecache):
    origin.serve("*", "page", FRESH)
    conf = 'route "blog" { host = blog include("wordpress") }'
    conf += 'route "wiki" { host = wiki include("mediawiki") }'
    conf += 'route "news" { host = news include("drupal") }'
    proxy = forecache("--origin", origin.url, conf=conf, prefetch_cost=1)
    assert ".conf:" not in proxy.log  # which a warning would name
    for host in "blog", "wiki", "news", "other":
        assert bypasses(proxy, "/cart", {"Host": host}) == (host == "blog")
        proxy.get("/", {"Host": host})
        assert proxy.get("/", {"Host": host, **RELOAD}).hit == (host != "other")


def test_mediawiki_users_neither_get_nor_disturb_the_shared_page(origin, site):
    @origin.on("*")
    def _(request):
        user = "wiki_session" in request.headers.get("Cookie", "")
        control = f"{'private' if user else 's-maxage=18000'}, must-revalidate, max-age=0"
        request.respond("user" if user else "anybody", {"Cache-Control": control, "Vary": "Cookie"})

    proxy = site("mediawiki")
    proxy.get("/wiki/A", TRACKED)
    assert proxy.get("/wiki/A", {"Cookie": "_ga=1; wiki_session=me"}).text == "user"
    shared = proxy.get("/wiki/A?utm_source=x", {"Cookie": "_ga=2", **RELOAD})
    assert shared.hit and shared.text == "anybody"
    assert bypasses(proxy, "/wiki/A", {"Cookie": "UseCDNCache=false"})
    assert bypasses(proxy, "/w/img_auth.php/a/ab/Secret.png")


def test_drupal_sessions_bypass_and_hidden_tags_still_purge(origin, site):
    serve_numbered(origin, "*", {**FRESH, "Vary": "Cookie", "Cache-Tags": "node:1 node_list"})
    proxy = site("drupal")
    assert "Cache-Tags" not in proxy.get("/node/1", TRACKED).headers
    assert proxy.get("/node/1", {"Cookie": "has_js=1"}).hit
    for name in "SESS4f", "SSESS4f", "NO_CACHE":
        assert bypasses(proxy, "/node/1", {"Cookie": f"{name}=1"})
    for path in "/update.php/run", "/core/install.php", "/cron/key", "/de/system/files/a.pdf":
        assert bypasses(proxy, path), path
    assert not bypasses(proxy, "/cronuts")
    assert proxy.request("BAN", "/", {"Cache-Tags": "node:1"}).json() == {"purged": 2}


def test_a_mirror_keeps_packages_and_checks_indexes(origin, site):
    origin.serve("*", "file", {"Last-Modified": date(-86400 * 100)})
    proxy = site("package-mirror")
    for path in "/./a_1_all.deb", "/pool/main/a/a_1.tar.xz", "/dists/sid/by-hash/SHA256/ab":
        assert lifetime(proxy, path) == 30 * 86400, path
    for path in "/./Packages", "/./Release.gpg", "/dists/sid/InRelease", "/repodata/repomd.xml":
        proxy.get(path)
        assert proxy.get(path).cache_status["fwd"] == "stale", path
        assert "If-Modified-Since" in origin.requests[-1].headers
    origin.serve("/late.deb", status=404)
    assert not any(proxy.get("/late.deb").hit for _ in range(2))


def test_hls_playlists_and_segments_in_one_folder_have_their_own_lifetimes(origin, site):
    origin.serve("*", "file", {"Last-Modified": date(-3600)})
    proxy = site("hls")
    assert lifetime(proxy, "/live/index.m3u8") == 1
    assert lifetime(proxy, "/live/index7.ts") == 60
    assert proxy.get("/live/index7.ts?CMCD=bl%3D2100", TRACKED).hit
    origin.serve("/live/index8.ts", status=404)
    proxy.get("/live/index8.ts")
    origin.serve("/live/index8.ts", "segment")
    assert proxy.get("/live/index8.ts").text == "segment"


@pytest.fixture
def example(origin, forecache):
    return lambda name: forecache(
        "--origin", origin.url, conf=(TOP / f"conf/examples/{name}.conf").read_text()
    )


def test_the_cms_example_shares_files_but_never_a_users_page(origin, example):
    @origin.on("*")
    def _(request):
        status = 404 if "missing" in request.path else 200
        request.respond(request.headers.get("Cookie", "anonymous"), status=status)

    proxy = example("cms")
    proxy.get("/post", TRACKED)
    assert proxy.get("/post?utm_source=mail").hit
    assert bypasses(proxy, "/post", LOGIN) and bypasses(proxy, "/wp-admin/")
    assert [proxy.get("/wp-includes/b.js", LOGIN).hit for _ in range(2)] == [False, True]
    for missing in "/wp-content/uploads/missing.png", "/wp-content/uploads/missing":
        proxy.get(missing, LOGIN)
        assert proxy.get(missing).text == "anonymous"


def test_the_static_example_is_filled_by_visitors_with_cookies(origin, example):
    origin.serve("*", "page")
    proxy = example("static-site")
    assert [proxy.get("/", {"Cookie": "any=1"}).hit for _ in range(2)] == [False, True]


def test_the_api_example_needs_no_path_for_health_and_ignores_analytics(origin, eager):
    origin.serve("/query", "answer", FRESH)
    conf = (TOP / "conf/examples/polled-api.conf").read_text()
    proxy = eager("--origin", origin.url, conf=conf, health_interval="1ms")
    proxy.get("/query?_=1", TRACKED)
    assert proxy.get("/query?_=2", TRACKED).hit
    assert origin.wait_for("/query", 2).is_prefetch
    assert {request.path for request in origin.requests} == {"/query"}
