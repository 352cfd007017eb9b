"""A request keeps its meaning on the way to the origin."""

from urllib.parse import quote

import pytest

from support.caching import EXPIRED, FRESH

SIGNED = {"Authorization": "AWS4-HMAC-SHA256 SignedHeaders=host;range"}


@pytest.mark.parametrize(
    "target, credentials",
    [
        ("/?", SIGNED),
        ("/?", {"Authorization": "SharedKey account:c2ln"}),
        ("/?", {"Signature": "a=:c2ln:"}),
        ("/?X-Amz-SignedHeaders=host%3Brange&", {}),
    ],
)
def test_what_is_signed_arrives_unchanged(origin, forecache, target, credentials):
    stale = {"Cache-Control": "public, max-age=100, stale-while-revalidate=600"}
    origin.serve("/", "hello", EXPIRED | stale)
    proxy = forecache(prefetch=False, ignore_query="utm_*")
    for query, fields in [
        ("a=1", {}),
        ("a=1", {}),
        ("a=1", {"Range": "bytes=0-1", "If-None-Match": '"b"'}),
        ("a=1&utm_x=1", {}),
        ("a=1", {"Host": "Bucket.test:80"}),
    ]:
        origin.requests.clear()
        proxy.get(target + query, {"Host": "bucket.test", **credentials, **fields})
        (request,) = origin.requests
        assert request.target == target + query
        for name in "Range", "If-None-Match", "Host":
            expected = {"Host": "bucket.test", **fields}.get(name)
            assert request.headers.get(name) == expected


@pytest.mark.parametrize(
    "target, fields", [("/", {"Authorization": "Bearer a"}), ("/?X-Amz-SignedHeaders=host", {})]
)
def test_a_range_that_is_not_signed_still_fills_the_cache(origin, forecache, target, fields):
    origin.serve("/", "hello", {"Cache-Control": "public, max-age=600"})
    proxy = forecache(prefetch=False)
    assert proxy.get(target, {**fields, "Range": "bytes=0-1"}).text == "he"
    assert proxy.get(target, fields).hit


@pytest.mark.parametrize("rule", ["ignore_cookies = _ga", 'set_request_headers = "A: 1"'])
def test_a_signed_url_is_cached_whatever_becomes_of_its_fields(origin, forecache, rule):
    origin.serve("/", "hello", FRESH)
    proxy = forecache(conf=f'origin = "{origin.url}"\nprefetch = false\n{rule}')
    hits = [proxy.get("/?X-Amz-SignedHeaders=host", {"Cookie": "_ga=1"}).hit for _ in range(2)]
    assert hits == [False, True]


@pytest.mark.parametrize("control", ["no-store", "max-age=600"])
@pytest.mark.parametrize("to", ["/new{}", "https://moved.test/old{}#top"])
@pytest.mark.parametrize("own", ["", "page=2"])
def test_a_redirect_keeps_ignored_parameters(origin, forecache, control, to, own):
    @origin.on("/old")
    def _(request):
        location = to.format(request.target.removeprefix("/old"))
        request.respond("", {"Location": location, "Cache-Control": control}, 301)

    proxy = forecache(prefetch=False, ignore_query="gclid")
    for campaign in "gclid=1", "gclid=2", "", "gclid=3":
        query = "?" * bool(campaign or own) + "&".join(filter(None, [campaign, own]))
        assert proxy.get("/old" + query).headers["Location"] == to.format(query)
    assert proxy.get("/old" + "?" * bool(own) + own).hit == (control != "no-store")


@pytest.mark.parametrize(
    "status, place",
    [
        (301, lambda target: "https://other.test/landing?" + target.partition("?")[2]),
        (307, lambda target: "/elsewhere"),
        (302, lambda target: "/login?next=" + quote(target)),
        (302, lambda target: "https://login.test/?back=" + quote("http://a" + target, safe="")),
        (302, lambda target: target.replace("/old", "/new")),
    ],
)
@pytest.mark.parametrize("target", ["/old?gclid=1", "/old?gclid=1&page=2"])
def test_an_uncacheable_redirect_is_the_origins_own(origin, forecache, status, place, target):
    fields = {"Cache-Control": "no-store"}
    origin.on("/old")(lambda r: r.respond("", {**fields, "Location": place(r.target)}, status))
    assert forecache(ignore_query="gclid").get(target).headers["Location"] == place(target)


@pytest.mark.parametrize(
    "target, location, expected",
    [
        ("/?token=1&gclid=1", "/done", "/done"),
        ("/?gclid=1", "https://pay.test/start", "https://pay.test/start"),
        ("/?gclid=1", "//www.localhost/de/?lang=de", "//www.localhost/de/?lang=de&gclid=1"),
        ("/?gclid=1", "mailto:a@b.test", "mailto:a@b.test"),
    ],
)
def test_a_link_that_works_once_is_sent_once(origin, forecache, target, location, expected):
    origin.serve("/", "", {"Location": location, "Set-Cookie": "a=1"}, 302)
    response = forecache(ignore_query="gclid").get(target)
    assert (response.headers["Location"], response.headers["Set-Cookie"]) == (expected, "a=1")
    assert origin.count("/") == 1


OWN_HOP = "for=127.0.0.1;proto=http"


@pytest.mark.parametrize(
    "claims, forwarded, addresses, host",
    [
        ({}, OWN_HOP, "", "localhost"),
        (
            {"X-Forwarded-For": "2001:db8::1, 192.0.2.1:80", "X-Forwarded-Host": "a.test"},
            f'for="[2001:db8::1]";proto=http;host=a.test, for=192.0.2.1, {OWN_HOP}',
            "2001:db8::1, 192.0.2.1:80, ",
            "a.test",
        ),
        (
            {"X-Forwarded-Proto": "https", "X-Forwarded-Port": "8443"},
            'for=127.0.0.1;proto=https;host="localhost:8443"',
            "",
            "localhost",
        ),
        (
            {"Forwarded": 'for="[2001:db8::1]:80";host=a.test;by=_lb'},
            f'for="[2001:db8::1]:80";host=a.test;by=_lb;proto=http, {OWN_HOP}',
            "2001:db8::1, ",
            "a.test",
        ),
        (
            {"Forwarded": "for=198.51.100.1", "X-Forwarded-For": "192.0.2.1"},
            f"for=192.0.2.1;proto=http, {OWN_HOP}",
            "192.0.2.1, ",
            "localhost",
        ),
        (
            {"X-Forwarded-For": "a;host=evil", "X-Forwarded-Host": 'b";for=evil'},
            f"for=unknown;proto=http, {OWN_HOP}",
            "a;host=evil, ",
            'b";for=evil',
        ),
    ],
)
def test_forwarded_agrees_with_x_forwarded(origin, forecache, claims, forwarded, addresses, host):
    forecache(trusted_proxies="127.0.0.1").get("/", claims)
    told = origin.requests[0].headers
    assert told.get_all("Forwarded") == [forwarded]
    assert told.get_all("X-Forwarded-For") == [addresses + "127.0.0.1"]
    assert told.get_all("X-Forwarded-Host") == [host]


def test_forwarded_names_the_site_where_host_does_not(origin, forecache):
    forecache(origin_host="origin").get("/", {"Host": "site.test"})
    assert origin.requests[0].headers["Forwarded"] == f"{OWN_HOP};host=site.test"


def test_a_host_that_only_forwarded_names_is_not_given_anothers_page(origin, forecache):
    origin.on("/")(lambda request: request.respond(request.headers["X-Forwarded-Host"], FRESH))
    proxy = forecache(trusted_proxies="127.0.0.1", prefetch=False)
    answers = [proxy.get("/", fields).text for fields in ({}, {"Forwarded": "host=a.test"}, {})]
    assert answers == ["localhost", "a.test", "localhost"]


@pytest.mark.parametrize(
    "hop",
    [
        "host=localhost;host=evil",
        'by="a;host=localhost;";host=evil',
        "xhost=evil",
        "host =evil",
        "proto=http;proto=evil",
    ],
)
def test_a_hop_that_can_be_read_in_two_ways_shapes_no_page(origin, forecache, hop):
    origin.on("/")(lambda request: request.respond(request.headers["Forwarded"], FRESH))
    proxy = forecache(trusted_proxies="127.0.0.1", prefetch=False)
    proxy.get("/", {"Forwarded": f"for=192.0.2.1;{hop}"})
    assert "evil" not in proxy.get("/").text


def test_a_dot_segment_is_served_by_its_route_and_two_dots_are_not(origin, forecache):
    origin.on("*")(lambda request: request.respond(request.target, FRESH))
    proxy = forecache(conf=f'origin = "{origin.url}"\nroute a {{ path = "/own/" bypass = true }}')
    assert proxy.get("/./Packages").text == "/./Packages"
    assert proxy.get("/./own/./page").cache_status["fwd"] == "bypass"
    assert proxy.get("/./x/../own/page").status == 404
