"""Cookies, query parameters and headers that a route leaves out of the key."""

import ctypes

import pytest

from support.caching import FRESH, crowd, date


@pytest.fixture
def start(origin, forecache):
    def start(conf):
        return forecache("--workers", 1, conf=f'origin = "{origin.url}"\nprefetch = false\n{conf}')

    return start


def echo(origin, name, fields=FRESH, gate=None):
    @origin.on("*")
    def _(request):
        if gate:
            gate.wait()
        request.respond("|".join(request.headers.get_all(name)), fields)


@pytest.mark.parametrize("conf", ['ignore_cookies = {"_ga*", "x"}', 'keep_cookies = {"lang*"}'])
def test_ignored_cookies_neither_select_nor_shape_a_page(origin, start, conf):
    echo(origin, "Cookie", {**FRESH, "Vary": "Cookie"})
    proxy = start(conf)
    for cookies, seen, hit in [
        (["_ga=1; _ga_X=2"], "", False),
        ([], "", True),
        (["x=1, lang=de"], "", True),
        (["_ga=1;lang=de ; x", "language=2"], "lang=de; language=2", False),
        (["lang=de; language=2"], "lang=de; language=2", True),
    ]:
        response = proxy.get("/", [("Cookie", line) for line in cookies])
        assert (response.text, response.hit) == (seen, hit), cookies
    assert "Cookie" not in origin.requests[0].headers


def test_visitors_with_ignored_cookies_share_one_fetch_and_others_do_not(origin, start):
    echo(origin, "Cookie", {}, gate := origin.gate())
    proxy = start('ignore_cookies = "_ga"\ndefault_ttl = 1h')
    (member,) = crowd(proxy, "/", 1, {"Cookie": "_ga=1; session=a"})
    visitors = [crowd(proxy, "/other", 1, {"Cookie": f"_ga={n}"})[0] for n in range(3)]
    gate.open()
    assert member.read_response().text == "session=a"
    assert [visitor.read_response().text for visitor in visitors] == [""] * 3
    assert origin.count("/other") == 1
    assert proxy.get("/").text == ""


def test_a_request_that_goes_past_the_cache_keeps_everything(origin, start):
    origin.on("*")(lambda r: r.respond(f"{r.target} {r.headers['Cookie']} {r.headers['A']}"))
    proxy = start('keep_cookies = a  bypass_cookies = in  keep_query = a  ignore_vary = "A"')
    for method, cookie, more in [
        ("GET", "_ga=1; in=1", {}),
        ("POST", "_ga=1", {}),
        ("GET", "_ga=1", {"Signature": "a"}),
    ]:
        response = proxy.request(method, "/?b=1", {"Cookie": cookie, "A": "1", **more})
        assert response.text == f"/?b=1 {cookie} 1"


@pytest.mark.parametrize(
    "conf, asked, sent",
    [
        ('keep_query = {"page", "f_*"}', "?x=1&page=2&f_a&pages=3", "?page=2&f_a"),
        ("keep_query = page", "?x=1", ""),
        ('keep_query = "f*"  ignore_query = fbclid', "?fbclid=1&f=2", "?f=2"),
        ("sort_query = true", "?b=2&ab=1&a=3&b=1", "?a=3&ab=1&b=2&b=1"),
        ("sort_query = true", "?t[z]=1&t%5Ba%5D=2&s=3&t[]=4", "?s=3&t[z]=1&t%5Ba%5D=2&t[]=4"),
        ("sort_query = true", "?b&a" + "&c" * 200 + "&a", "?a&b" + "&c" * 200 + "&a"),
    ],
)
def test_the_origin_is_asked_for_the_query_of_the_key(origin, start, conf, asked, sent):
    origin.on("/")(lambda request: request.respond(request.target, FRESH))
    proxy = start(conf)
    assert proxy.get("/" + asked).text == "/" + sent
    assert proxy.get("/" + sent).hit
    assert proxy.request("PURGE", "/" + asked).json() == {"purged": 1}


@pytest.mark.parametrize("name, sent", [("User-Agent", "Forecache"), ("X-Device", "")])
def test_a_header_that_is_taken_out_of_vary_is_kept_from_the_origin(origin, start, name, sent):
    echo(origin, name, [*FRESH.items(), ("Vary", f"A, {name.lower()}"), ("Vary", "B")])
    proxy = start(f'ignore_vary = "{name}"')
    responses = [proxy.get("/", {name: value}) for value in ("phone", "desktop")]
    assert [(r.text, r.hit, r.headers["Vary"]) for r in responses] == [
        (sent, False, "A, B"),
        (sent, True, "A, B"),
    ]
    assert not proxy.get("/", {"A": "1"}).hit


@pytest.mark.parametrize("name", ["X-Forwarded-For", "Forwarded"])
def test_an_ignored_address_is_not_put_back_by_the_proxy(origin, start, name):
    echo(origin, name, {**FRESH, "Vary": name})
    proxy = start(f'ignore_vary = "{name}"')
    assert [(r.text, r.hit) for r in (proxy.get("/"), proxy.get("/"))] == [("", False), ("", True)]
    assert "127.0.0.1" in proxy.request("POST", "/").text


def test_a_header_that_is_added_to_vary_selects_a_variant_through_a_304_too(origin, start):
    @origin.on("/")
    def _(request):
        status = 304 if "If-None-Match" in request.headers else 200
        request.respond(request.headers.get("X-Country", ""), {**FRESH, "ETag": '"a"'}, status)

    proxy = start('vary_on = "X-Country"')
    for more in {}, {"Cache-Control": "no-cache"}, {}:
        for country in "se", "de":
            response = proxy.get("/", {"X-Country": country, **more})
            assert (response.text, response.headers.get_all("Vary")) == (country, ["X-Country"])
    assert origin.count("/") == 4


@pytest.mark.parametrize(
    "setting, cause",
    [
        ("ignore_vary=Authorization", "rules of its own"),
        ("vary_on=X-*", "one header"),
        ("stale_on=5xx", "400 to 599"),
    ],
)
def test_what_cannot_work_is_refused_with_the_cause(run_forecache, setting, cause):
    flags = "--check", "--origin", "http://127.0.0.1:9", "--set", setting
    assert cause in run_forecache(*flags, status=1).stderr


def forbid_new_code():
    """As the systemd unit does, so that patterns are interpreted. It takes Linux 6.3."""
    set_mdwe, refuse_exec_gain = 65, 1
    ctypes.CDLL(None).prctl(set_mdwe, *map(ctypes.c_ulong, (refuse_exec_gain, 0, 0, 0)))


@pytest.mark.parametrize("confine", [None, forbid_new_code])
def test_bypass_urls_match_the_decoded_path_and_query_and_hold_from_a_reload(
    origin, forecache, confine
):
    origin.serve("*", "page", {"Cache-Control": "max-age=60"})
    conf = f'origin = "{origin.url}"\nignore_query = utm\n'
    proxy = forecache(conf=conf, prefetch_cost=1, popen={"preexec_fn": confine})
    proxy.get("/a?preview=1")
    proxy.reload(conf + "bypass_urls = {'[?&]preview=', '^/private/', '^/(a+)+$'}")
    assert ".conf:" not in proxy.log  # which a warning would name
    gives_up = "/" + "a" * 60 + "b"
    long = "/%61?" + "x" * 5000 + "&preview="
    unjudged = gives_up, "/b?" + "x" * 9000
    for target in "/a?preview=1", "/a?utm=1&pr%65view=1", "//%70rivate/a", long, *unjudged:
        assert proxy.get(target).cache_status["fwd"] == "bypass", target
        assert origin.requests[-1].target == target
    assert [proxy.get("/b/private/?no-preview=1").hit for _ in range(2)] == [False, True]
    explained = proxy.admin("/api/explain?url=http://localhost/private/a").json()
    assert "bypass_urls" in explained["summary"]


def test_a_guessed_lifetime_serves_only_those_whose_cookies_are_all_ignored(origin, forecache):
    origin.serve("/", "page", {"Last-Modified": date(-86400)})
    proxy = forecache(ignore_cookies="_ga", prefetch_cost=1)
    proxy.get("/")
    assert proxy.get("/", {"Cookie": "_ga=1"}).hit
    assert not proxy.get("/", {"Cookie": "_ga=1; session=me"}).hit
