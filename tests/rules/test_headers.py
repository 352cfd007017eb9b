"""Setting and removing headers, and what that does to the cache."""

import gzip

import pytest

from support import wait_until
from support.caching import EXPIRED, FRESH, answer, hang_up, purge, serve_in_turn, serve_numbered
from support.http2 import Http2
from support.prefetching import set_off
from support.redis import is_from_tier, share

HIDE_TAGS = {"remove_response_headers": "Surrogate-Key"}
TAGGED = {**FRESH, "Surrogate-Key": "news"}


@pytest.fixture
def start(origin, forecache):
    return lambda conf: forecache("--origin", origin.url, conf=conf, prefetch=False)


def from_address(proxy, address, target="/", headers=None):
    return proxy.connect(source=address).get(target, headers)


def test_rules_reach_fills_prefetches_and_passes(origin, eager):
    origin.serve("*", "hello", FRESH)
    conf = r"""
    ignore_query = utm
    set_request_headers = {"X-Key: a, b", "X-Url: {scheme}://{host}{path}{query}", "Host: inner",
                           "X-Real-IP: {client_ip}", 'X-Json: {"a":{{b}}'}
    remove_request_headers = {X-Debug-*, Surrogate-Capability}
    """
    proxy = eager("--origin", origin.url, conf=conf)
    own = {"x-key": "1", "X_Key": "2", "X_Debug_Sql": "1", "X-Other": "1", "Host": "site.test"}
    set_off(proxy, '/a"b?q&utm=1', own)
    origin.wait_for('/a"b', 2)
    proxy.request("POST", '/a"b?q', own, "body")

    fill, prefetch, passed = (request.headers for request in origin.requests)
    for sent in fill, prefetch, passed:
        assert sent.get_all("X-Key") == ["a, b"] and sent.get_all("Host") == ["inner"]
        assert sent["X-Url"] == "http://site.test/a%22b?q"
        assert sent["X-Json"] == '{"a":{b}}'
        assert not any(name in sent for name in ["X_Key", "X_Debug_Sql", "Surrogate-Capability"])
    assert fill["X-Real-IP"] == passed["X-Real-IP"] == "127.0.0.1" and "X-Real-IP" not in prefetch
    assert "X-Other" in fill and origin.requests[2].body == b"body"


def test_a_wildcard_spares_the_framing(origin, start):
    origin.serve("/", "hello", {"Content-Encoding": "x-own", "Content-Type": "text/plain"})
    proxy = start("remove_request_headers = C*  remove_response_headers = *")
    response = proxy.request("POST", "/", {"Content-Encoding": "x-own", "Cookie": "a"}, "body")
    assert (response.text, origin.requests[0].body) == ("hello", b"body")
    assert {name.lower() for name, _ in response.headers} == {"content-encoding", "content-length"}
    assert "Content-Encoding" in origin.requests[0].headers


def test_the_client_is_the_one_behind_a_trusted_proxy(origin, start):
    proxy = start('trusted_proxies = 127.0.0.2  set_request_headers = "X-Real-IP: {client_ip}"')
    for address in "127.0.0.2", "127.0.0.3":
        from_address(proxy, address, "/", {"X-Forwarded-For": "192.0.2.9, 192.0.2.1"})
    assert [each.headers["X-Real-IP"] for each in origin.requests] == ["192.0.2.1", "127.0.0.3"]


@pytest.mark.parametrize(
    "setting, expected", [("", "2323"), ("vary_on", "2323"), ("ignore_vary", "2222")]
)
def test_a_response_to_a_clients_address_is_shared_only_on_request(
    origin, start, setting, expected
):
    origin.on("/")(lambda request: request.respond(request.headers["X-Client"][-1], FRESH))
    conf = 'set_request_headers = "X-Client: {client_ip}"'
    proxy = start(f"{conf} {setting} = X-Client" if setting else conf)
    posing = {"X-Client": "127.0.0.2", "Connection": "X-Client"}
    visits = [("127.0.0.2", posing), ("127.0.0.3", posing), ("127.0.0.2", {}), ("127.0.0.3", {})]
    responses = [from_address(proxy, address, "/", fields) for address, fields in visits]
    assert "".join(response.text for response in responses) == expected
    assert responses[2].hit and responses[3].hit
    assert ("a copy for each address" in proxy.log) == (not setting)


def test_a_prefetch_repeats_the_address_of_its_variant(origin, eager):
    origin.serve("/", "hello", FRESH)
    set_off(eager(set_request_headers="X-Client: {client_ip}"), "/")
    assert origin.wait_for("/", 2).headers.get_all("X-Client") == ["127.0.0.1"]


@pytest.mark.parametrize("name", ["Cookie", "Authorization", "X-Device"])
@pytest.mark.parametrize("rule", ["remove_request_headers = {}", 'set_request_headers = "{}: s=1"'])
def test_what_the_origin_is_not_sent_does_not_split_or_block_the_cache(origin, start, name, rule):
    serve_numbered(origin, "/", {"Vary": name} if name == "X-Device" else {})
    proxy = start(f"default_ttl = 1h  bypass_cookies = s  {rule.format(name)}")
    assert [proxy.get("/", fields).text for fields in ({name: "s=a"}, {name: "b"}, {})] == ["1"] * 3
    assert origin.requests[0].headers.get_all(name) == ["s=1"] * rule.startswith("set")


def test_every_kind_of_reply_follows_the_rules_and_a_reload(origin, start):
    fields = {"Server": "old", "X-Frame-Options": "old", "ETag": '"a"'}
    origin.serve("/page", "hello", {**FRESH, **fields})
    serve_in_turn(origin, "/stale", answer("old", {**EXPIRED, **fields}), hang_up)
    origin.on("/down")(hang_up)
    conf = """
    set_response_headers = {"X-Frame-Options: DENY", "Link: <a>", "Link: <{path}>"}
    remove_response_headers = {Server, Via}
    route own { path = /own  set_response_headers += "X-Frame-Options: SAMEORIGIN" }
    """
    proxy = start(conf)
    for status, method, target, sent in [
        (200, "GET", "/page", {}),
        (200, "GET", "/page", {}),
        (200, "HEAD", "/page", {}),
        (200, "POST", "/page", {}),
        (304, "GET", "/page", {"If-None-Match": '"a"'}),
        (206, "GET", "/page", {"Range": "bytes=1-2"}),
        (416, "GET", "/page", {"Range": "bytes=9-"}),
        (200, "GET", "/stale", {}),
        (200, "GET", "/stale", {}),
        (502, "GET", "/down", {}),
        (404, "GET", "/no/../route", {}),
    ]:
        response = proxy.request(method, target, sent)
        assert (response.status, response.headers.get_all("X-Frame-Options")) == (status, ["DENY"])
        assert response.headers.get_all("Link") == ["<a>", f"<{target}>"]
        assert "Server" not in response.headers and "Via" not in response.headers
    assert Http2(proxy.connect()).get("/page").headers["x-frame-options"] == "DENY"
    own = proxy.get("/own").headers
    assert own.get_all("X-Frame-Options") == ["SAMEORIGIN"] and "Link" in own

    proxy.reload("")
    response = proxy.get("/page")
    assert response.hit and response.headers["Server"] == response.headers["X-Frame-Options"]


@pytest.mark.parametrize("fields", [{"Cache-Control": "private"}, {**FRESH, "Set-Cookie": "a=1"}])
def test_hiding_a_header_does_not_make_a_response_shareable(origin, start, fields):
    serve_numbered(origin, "/", fields)
    proxy = start("default_ttl = 1h  remove_response_headers = {Cache-Control, Set-Cookie}")
    responses = [proxy.get("/") for _ in range(2)]
    assert [response.text for response in responses] == ["1", "2"]
    assert not any(name in responses[0].headers for name in fields)


def test_a_lifetime_is_not_put_on_an_error_or_a_personal_page(origin, start):
    lasting = "public, max-age=999"
    proxy = start(
        f"""bypass_cookies = login
        route css {{ suffix = .css  set_response_headers = "Cache-Control: {lasting}" }}
        route never {{ path = /never  set_response_headers = "Cache-Control: no-store" }}"""
    )
    for expected, target, sent, fields, status in [
        (lasting, "/a.css", {}, FRESH, 200),
        (lasting, "/b.css", {}, {}, 200),
        ("private", "/c.css", {}, {"Cache-Control": "private"}, 200),
        (None, "/d.css", {}, {"Set-Cookie": "a=1"}, 200),
        (None, "/e.css", {"Cookie": "login=1"}, {}, 200),
        (None, "/f.css", {"Authorization": "Basic YTpi"}, {}, 200),
        (None, "/account;.css", {}, {}, 200),
        (None, "/g.css", {}, {}, 503),
        ("no-store", "/never", {}, {"Cache-Control": "private"}, 404),
    ]:
        origin.serve(target, "hello", fields, status)
        assert proxy.get(target, sent).headers.get("Cache-Control") == expected, target


def test_a_compressed_copy_follows_the_rules(origin, start):
    text = "hello " * 1000
    origin.serve("/", text, {**FRESH, "Content-Type": "text/html", "Server": "old"})
    proxy = start("remove_request_headers = Accept-Encoding  remove_response_headers = Server")

    def get():
        return proxy.get("/", {"Accept-Encoding": "gzip"})

    wait_until(lambda: (each := get()).hit and "Content-Encoding" in each.headers, "compression")
    response = get()
    assert gzip.decompress(response.body).decode() == proxy.get("/").text == text
    assert "Server" not in response.headers
    assert ["Accept-Encoding" in request.headers for request in origin.requests] == [False]


@pytest.mark.parametrize(
    "rule, plain, packed",
    [
        ("remove_response_headers = Vary", [], ["Accept-Encoding"]),
        ('set_response_headers = "Vary: Origin"', ["Origin"], ["Origin", "Accept-Encoding"]),
        ('set_response_headers = "Vary: accept-encoding"', *[["accept-encoding"]] * 2),
    ],
)
def test_no_rule_hides_that_a_compressed_response_varies(origin, start, rule, plain, packed):
    origin.serve("/", "hello " * 1000, {**FRESH, "Content-Type": "text/html", "ETag": '"a"'})
    proxy, asked = start(rule), {"Accept-Encoding": "gzip"}
    miss, hit = proxy.get("/", asked), proxy.get("/", asked)
    confirmed = proxy.get("/", {**asked, "If-None-Match": hit.headers["ETag"]})
    assert confirmed.status == 304
    assert [each.headers.get_all("Vary") for each in (miss, hit, confirmed)] == [packed] * 3
    assert (proxy.get("/").headers.get_all("Vary") or []) == plain


def test_hidden_tags_still_purge_after_a_restart(origin, forecache, tmp_path):
    serve_numbered(origin, "/page", TAGGED)
    proxy = forecache(state_dir=tmp_path / "state", prefetch=False, **HIDE_TAGS)
    assert "Surrogate-Key" not in proxy.get("/page").headers
    proxy.stop()
    proxy.start()
    response = proxy.get("/page")
    assert response.hit and "Surrogate-Key" not in response.headers
    assert purge(proxy, "/", {"Surrogate-Key": "news"}) == 1


def test_hidden_tags_still_purge_in_a_fleet(origin, redis, node):
    serve_numbered(origin, "/page", TAGGED)
    first, second = node(redis.url, **HIDE_TAGS), node(redis.url, **HIDE_TAGS)
    share(first, "/page")
    response = second.get("/page")
    assert is_from_tier(response) and "Surrogate-Key" not in response.headers
    assert purge(second, "/", {"Surrogate-Key": "news"}) == 1
    assert second.get("/page").text == "2"


@pytest.mark.parametrize("conf", ["loop_header = cdn-loop", "remove_request_headers = Via"])
def test_a_loop_is_noticed_without_via(origin, start, conf):
    proxy = start(conf)

    @origin.on("/")
    def _(request):
        request.respond(status=proxy.get("/", {"CDN-Loop": request.headers["CDN-Loop"]}).status)

    assert proxy.get("/", {"CDN-Loop": "front.test; v=1"}).status == 508
    (sent,) = (request.headers for request in origin.requests)
    assert "Via" not in sent and sent["CDN-Loop"].startswith("front.test; v=1, forecache-")


def test_a_rule_that_could_break_a_message_is_refused(run_forecache, tmp_path, monkeypatch):
    monkeypatch.setenv("SPLIT", "hunter\r\nX-B: 1")
    many = ", ".join(f'"X-{number}: 1"' for number in range(65))
    for text, cause in {
        r'set_response_headers = "X-A: hunter\r\nX-B: 1"': "line break",
        'set_request_headers = "X-A: ${SPLIT}"': "line break",
        'set_request_headers = "X-A hunter"': '"Name: value"',
        'set_request_headers = ": hunter"': '"Name: value"',
        'set_request_headers = "X-A: hunter{client}"': "{client} is not one of",
        'set_request_headers = "content_length: 1"': "no rule may change it",
        'set_response_headers = "Transfer-Encoding: chunked"': "no rule may change it",
        "remove_response_headers = Content-Encoding": "no rule may change it",
        'remove_response_headers = "X-A: hunter"': "name alone",
        "remove_request_headers = Host": "needs a Host",
        'set_request_headers = "Host: a/b"': "Host can be set to",
        'set_request_headers = "Range: bytes=0-1"': "removed but not set",
        'set_request_headers = "Accept-Encoding: br"': "set to identity",
        f"set_response_headers = {{{many}}}": "at most 64 headers",
    }.items():
        (conf := tmp_path / "conf").write_text(f"origin = http://127.0.0.1:1\n{text}")
        said = run_forecache("--check", "-c", conf, status=1).stderr
        assert cause in said and "hunter" not in said, text
