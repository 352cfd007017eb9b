"""A route's own redirects and error pages, and the redirects of an origin that names itself."""

import pytest

from support.caching import FRESH, hang_up, serve_numbered

BEHIND_TLS = {"X-Forwarded-Proto": "https"}


@pytest.fixture
def start(origin, forecache):
    return lambda conf: forecache("--origin", origin.url, conf=conf, prefetch=False)


def visit(proxy, target, host="site.test", fields=None, method="GET", source=None):
    """The status, and the Location if there is one."""
    client = proxy.connect(source=source)
    response = client.request(method, target, {"Host": host, **(fields or {})})
    return f"{response.status} {response.headers.get('Location', '')}".strip()


def test_one_redirect_leads_to_https_and_the_canonical_host(origin, start):
    origin.serve("*", "hello", FRESH)
    proxy = start("trusted_proxies = 127.0.0.2")
    assert visit(proxy, "/a?b") == "200"
    proxy.reload("trusted_proxies = 127.0.0.2 redirect_to_https = true canonical_host = site.test")

    there = "301 https://site.test/a?b"
    assert visit(proxy, "/a?b") == visit(proxy, "/a?b", "www.site.test:8080") == there
    assert visit(proxy, "/a?b", fields=BEHIND_TLS) == there
    assert visit(proxy, "//other.test/", method="POST") == "308 https://site.test//other.test/"
    assert visit(proxy, "/a", method="PURGE") == "200"

    def relayed(host, **fields):
        return visit(proxy, "/a?b", host, BEHIND_TLS | fields, source="127.0.0.2")

    assert (
        relayed("SITE.test:443") == relayed("inner", **{"X-Forwarded-Host": "site.test"}) == "200"
    )
    assert relayed("www.site.test") == there
    assert visit(proxy, "/.well-known/acme-challenge/a", "www.site.test") == "200"
    assert visit(proxy, "/.well-known/acme-challenge/../../a").startswith("301")


def test_a_tls_client_is_not_redirected_to_https(origin, tls_forecache, authority):
    origin.serve("/", "hello")
    proxy = tls_forecache(redirect_to_https=True)
    assert proxy.connect(proxy.tls_port, tls=authority.client_context()).get("/").status == 200
    assert visit(proxy, "/", "[::1]:8080") == "301 https://[::1]/"
    client = proxy.connect()
    client.send(b"GET / HTTP/1.0\r\n\r\n")
    assert client.read_response().status == 400


def test_a_route_that_redirects_needs_no_origin(forecache):
    conf = """
    health_check = /health
    route old { subtree = /old  path = /older/  redirect = "/{rest}{query}" }
    route away { path = /away  redirect = "https://new.{host}{path}"  redirect_status = 302 }
    route round { path = /round  redirect = "{scheme}://{host}/round/again" }
    route www { host = www.site.test  canonical_host = site.test }
    route port { host = port.test  canonical_host = port.test:80 }
    """
    proxy = forecache(conf=conf)
    for target, expected in {
        "/old": "301 /",
        "/old/a%2Fb?c=%0D%0A": "301 /a%2Fb?c=%0D%0A",
        "/%6Fld/a": "301 /a",
        "/older/a": "301 /a",
        "/old///other.test": "301 /other.test",
        "/old/\\other.test": "301 /%5Cother.test",
        "/away@other.test?a": "302 https://new.site.test/away@other.test",
        "/round": "508",
        "/elsewhere": "404",
    }.items():
        assert visit(proxy, target) == expected, target
    assert visit(proxy, "/away", method="POST") == "307 https://new.site.test/away"
    assert visit(proxy, "/a", "www.site.test:81") == "301 http://site.test:81/a"
    assert visit(proxy, "/", "port.test:81") == "301 http://port.test:80/"
    assert visit(proxy, "/", "port.test") == "404"
    assert proxy.metrics() and "redirects" in proxy.admin("/api/explain?url=/old").text
    proxy.reload(conf)


def test_a_mistaken_redirect_or_page_is_refused(run_forecache, tmp_path):
    (tmp_path / "large").write_bytes(b"a" * (2**20 + 1))
    for text, cause in {
        'redirect = "https://site.test{rest}"': "write a URL or a path",
        'redirect = "https://site.test{query}.a"': "write a URL or a path",
        'redirect = "https://{path}"': "write a URL or a path",
        'redirect = "{rest}"': "write a URL or a path",
        "redirect = site.test/a": "write a URL or a path",
        'redirect = "https://site.test$request_uri"': "write {path}{query}",
        "canonical_host = https://site.test": "is not a host",
        'error_pages = "200: a"': "not an error status",
        'error_pages = "502: none"': "No such file",
        'error_pages = "502: large"': "at most 1 MB",
        "redirect_status = 302": "needs an origin",
    }.items():
        (conf := tmp_path / "conf").write_text(f"route a {{ path = /a  {text} }}")
        assert cause in run_forecache("--check", "-c", conf, status=1).stderr, text


def test_the_proxys_errors_have_the_operators_pages(origin, start, tmp_path):
    for name in "down.html", "any.txt", "api.json":
        (tmp_path / name).write_text(name)
    origin.on("*")(hang_up)
    origin.serve("/own", "the origin's", status=502)
    conf = """
    error_pages = {"502: ../down.html", "5xx: ../any.txt", "404: ../any.txt"}
    route api { path = /api/  error_pages += "502: ../api.json" }
    """
    proxy = start(conf)
    for target, fields, status, text, kind in [
        ("/", {}, 502, "down.html", "text/html"),
        ("/api/", {}, 502, "api.json", "application/json"),
        ("/api/", {"Cache-Control": "only-if-cached"}, 504, "any.txt", "text/plain"),
        ("/a/../b", {}, 404, "any.txt", "text/plain"),
    ]:
        response = proxy.get(target, fields)
        assert (response.status, response.text) == (status, text)
        assert response.headers["Content-Type"].startswith(kind)
        assert response.headers["Cache-Control"] == "no-store"
    assert proxy.get("/own").text == "the origin's"
    assert proxy.request("HEAD", "/").headers["Content-Length"] == "9"
    (tmp_path / "down.html").write_text("new")
    proxy.reload(conf)
    assert proxy.get("/").text == "new"


def serve_location(origin, path="*"):
    """Redirects to what the request's X-To says, with {} for the Host that the origin got."""

    @origin.on(path)
    def _(request):
        to = request.headers["X-To"].format(request.headers["Host"])
        request.respond("", {"Location": to}, 302)


def test_only_an_origins_own_name_is_rewritten(origin, start):
    serve_location(origin)
    proxy = start("trusted_proxies = 127.0.0.1  route off { path = /off  rewrite_location = no }")
    inner = f"127.0.0.1:{origin.port}"
    for to, fields, expected in [
        (f"http://{inner}/b?c#d", {}, "http://site.test/b?c#d"),
        (f"HTTP://{inner}", BEHIND_TLS, "https://site.test"),
        (f"https://{inner}/b", BEHIND_TLS, "https://site.test/b"),
        (f"http://{{}}:{origin.port}/a/", {}, "http://site.test/a/"),
        ("http://{}/b", {"X-Forwarded-Host": "front.test"}, "http://front.test/b"),
        (f"//{inner}/b", BEHIND_TLS, "https://site.test/b"),
        ("//other.test/b", {}, None),
        (f"https://{inner}/b", {}, None),
        (f"http://{inner}/a", {}, None),
        (f"http://{inner}@other.test/", {}, None),
        ("http://127.0.0.1:1/b", {}, None),
        ("http://site.test/b", BEHIND_TLS, None),
        ("http://other.test/b", {}, None),
        ("/b", {}, None),
    ]:
        assert visit(proxy, "/a", fields={"X-To": to, **fields}) == f"302 {expected or to}"
    assert visit(proxy, "/off", fields={"X-To": f"http://{inner}/"}) == f"302 http://{inner}/"


@pytest.mark.parametrize("socket", [False, True])
@pytest.mark.parametrize("prefix", ["", "/app"])
@pytest.mark.parametrize("host", ["origin_host = origin", 'set_request_headers = "Host: inner"'])
def test_every_form_of_origin_is_named_as_the_site(
    make_origin, forecache, tmp_path_factory, socket, prefix, host
):
    server = make_origin(socket_path=tmp_path_factory.mktemp("s") / "s" if socket else None)
    serve_location(server)
    url = server.url + ":" * (socket and bool(prefix)) + prefix
    proxy = forecache("--origin", url, conf=host)
    for to in f"http://{{}}{prefix}/a/", f"//{{}}{prefix}/a/":
        assert visit(proxy, "/a", fields={"X-To": to}) == "302 http://site.test/a/"


def test_hits_and_invalidation_go_by_the_sites_name(origin, start):
    serve_numbered(origin, "/a", {**FRESH, "Content-Location": f"{origin.url}/a.en"})
    origin.serve("/form", "", {"Location": f"{origin.url}/a"}, 303)
    proxy = start("")
    for host in ["one.test", "two.test"] * 2:
        assert proxy.get("/a", {"Host": host}).headers["Content-Location"] == f"http://{host}/a.en"
    assert origin.count("/a") == 2
    assert visit(proxy, "/form", "one.test", method="POST") == "303 http://one.test/a"
    assert proxy.get("/a", {"Host": "one.test"}).text == "3"
