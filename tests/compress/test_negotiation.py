"""Which coding each client gets, and what its head says."""

import gzip
import random
import subprocess

import pytest

from support.caching import FRESH, crowd
from support.codings import BROWSER, HTML, accepting, coding, count, decoded, serve_coded, text

PAGE = text()
TAGGED = {**HTML, "ETag": '"v1"'}
COMPRESSED = {"gzip", "br", "zstd"}
CHOICES = [
    ("gzip, deflate, br, zstd", COMPRESSED),
    (None, {"identity"}),
    ("", {"identity"}),
    ("identity", {"identity"}),
    ("deflate, sdch", {"identity"}),
    ("gzip", {"gzip"}),
    ("gzip, deflate", {"gzip"}),
    ("gzip, deflate, br", {"gzip", "br"}),
    ("X-GZIP", {"gzip"}),
    ("br", {"br"}),
    ("zstd", {"zstd"}),
    ("gzip;q=0.5, br", {"br"}),
    ("gzip;q=0.001", {"gzip"}),
    ("gzip;q=0, br;q=0.000", {"identity"}),
    ("gzip, gzip;q=0", {"identity"}),
    ("gzip;q=high", {"identity"}),
    ("identity, gzip;q=0.5", {"identity"}),
    ("*", {"gzip"}),
    ("*, gzip;q=0", {"br", "zstd"}),
    ("*;q=0, br", {"br"}),
    ("*;q=0", {"identity"}),
    ("identity;q=0, gzip", {"gzip"}),
]


@pytest.fixture
def proxy(forecache):
    return forecache(prefetch=False)


@pytest.mark.parametrize("habit", ["identity", "by request", "gzip", "br", "zstd"])
def test_one_fetch_serves_every_accept_encoding(origin, proxy, habit):
    for first in range(2):
        serve_coded(origin, path := f"/{first}", PAGE, habit, TAGGED)
        for asked, allowed in CHOICES[first:] + CHOICES:
            response = proxy.get(path, accepting(asked))
            assert coding(response) in allowed, asked
            assert decoded(response) == PAGE
            assert response.headers.get_all("Vary") == ["Accept-Encoding"]
        assert origin.count(path) == 1


def test_a_crowd_shares_one_fetch_and_one_compression_for_each_coding(origin, forecache):
    proxy, gate = forecache("--workers", 1, prefetch=False), origin.gate()
    origin.serve("/", PAGE, HTML, gate=gate)
    crowds = {name: crowd(proxy, "/", 5, accepting(name)) for name in [*COMPRESSED, "identity"]}
    gate.open()
    for name, clients in crowds.items():
        for response in [*(c.read_response() for c in clients), proxy.get("/", accepting(name))]:
            assert (coding(response), decoded(response)) == (name, PAGE)
    assert (origin.count("/"), count(proxy, "compressions")) == (1, 3)


def test_each_coding_has_its_own_tag_which_validates(origin, proxy):
    origin.serve("/", PAGE, TAGGED)
    names = [*COMPRESSED, "identity"]
    tags = {name: proxy.get("/", accepting(name)).headers["ETag"] for name in names}
    assert len(set(tags.values())) == 4 and tags["identity"] == '"v1"'
    for name, tag in tags.items():
        again = proxy.get("/", accepting(name, If_None_Match=f'"other", {tag}'))
        assert (again.status, again.headers["ETag"]) == (304, tag)
        assert again.headers["Vary"] == "Accept-Encoding"
    assert proxy.get("/", accepting("br", If_None_Match=tags["gzip"])).status == 200
    outdated = tags["gzip"].replace("v1", "v0")
    assert proxy.get("/", accepting("gzip", If_None_Match=outdated)).status == 200


UNCHECKED = {**TAGGED, "Cache-Control": "max-age=0", "Content-Encoding": "gzip"}


@pytest.mark.parametrize(
    "hiding", [{"remove_request_headers": "If-None-Match"}, {"ignore_vary": "Accept-Encoding"}]
)
def test_a_copy_validates_whatever_is_hidden_from_the_origin(origin, forecache, hiding):
    proxy = forecache(prefetch=False, **hiding)
    origin.serve("/", gzip.compress(PAGE), UNCHECKED)
    for name in "identity", "br":
        tag = proxy.get("/", accepting(name)).headers["ETag"]
        again = proxy.get("/", accepting(name, If_None_Match=tag))
        assert (again.status, again.headers["ETag"]) == (304, tag)


def test_a_condition_that_the_origin_ignores_brings_no_refused_coding(origin, proxy):
    origin.serve("/", gzip.compress(PAGE), UNCHECKED)
    tag = proxy.get("/").headers["ETag"]
    proxy.request("PURGE", "/")
    assert proxy.get("/", {"If-None-Match": tag}).body == PAGE


@pytest.mark.parametrize("own", ['"v1"', 'W/"v1"', '"v~1"'])
def test_the_origin_is_shown_its_own_tags(origin, proxy, own):
    serve_coded(origin, "/", PAGE, "identity", {**HTML, "ETag": own})
    tag = proxy.get("/", BROWSER).headers["ETag"]
    assert tag != own and tag.startswith("W/") == own.startswith("W/")

    passed = proxy.get("/", {**BROWSER, "If-None-Match": tag, "If-Match": "*"})
    assert (passed.status, passed.headers["ETag"]) == (304, tag)
    proxy.get("/", {**BROWSER, "If-Match": tag, "Range": "bytes=5-"})
    assert origin.requests[-1].headers["If-Match"] == tag, "the ranges would not fit together"
    proxy.request("PUT", "/", {"If-Match": f'{tag}, "b", {tag}'}, "new")
    assert origin.requests[-1].headers["If-Match"] == f'{own}, "b", {own}'


def test_a_range_is_of_the_bytes_that_the_client_holds(origin, proxy):
    modified = "Mon, 01 Jan 2024 00:00:00 GMT"
    origin.serve("*", PAGE, {**TAGGED, "Last-Modified": modified})
    whole = proxy.get("/", accepting("gzip"))

    def part(path="/", **fields):
        response = proxy.get(path, accepting("gzip", Range="bytes=100-199", **fields))
        return response.status, coding(response), response.body

    assert part() == part("/miss") == part(If_Range='"v1"') == (206, "identity", PAGE[100:200])
    assert part(If_Range=whole.headers["ETag"]) == (206, "gzip", whole.body[100:200])
    for unsure in modified, '"v1~gzip.00000000"':
        assert part(If_Range=unsure) == (200, "gzip", whole.body)


def test_a_client_that_cannot_decode_gets_ranges_of_the_text(origin, proxy):
    serve_coded(origin, "/", PAGE, "gzip", TAGGED)
    proxy.get("/", BROWSER)
    response = proxy.get("/", {"Range": "bytes=-50"})
    assert (response.status, response.body) == (206, PAGE[-50:])
    assert response.headers["Content-Range"].endswith(f"/{len(PAGE)}")


def test_head_describes_what_get_would_bring(origin, proxy):
    origin.serve("/", PAGE, TAGGED)
    proxy.get("/")
    head, get = (proxy.request(method, "/", accepting("br")) for method in ("HEAD", "GET"))
    for name in "Content-Encoding", "Content-Length", "ETag", "Vary":
        assert head.headers[name] == get.headers[name]


def test_digests_stay_with_the_original_and_vary_keeps_its_names(origin, proxy):
    names = ["Content-MD5", "Content-Digest", "Repr-Digest", "Digest", "x-amz-checksum-crc32"]
    origin.serve("/", PAGE, {**HTML, "Vary": "Origin", **dict.fromkeys(names, "x")})
    for _ in range(2):
        packed, plain = proxy.get("/", BROWSER), proxy.get("/")
        assert all(name in plain.headers and name not in packed.headers for name in names)
        assert packed.headers.get_all("Vary") == ["Origin, Accept-Encoding"]


def test_only_the_first_client_gets_the_cookie(origin, forecache):
    proxy = forecache(set_cookie="strip")
    origin.serve("/", PAGE, {**HTML, "Set-Cookie": "a=1"})
    first, second = (proxy.get("/", accepting("gzip")) for _ in range(2))
    assert decoded(first) == decoded(second) == PAGE and coding(first) == "gzip"
    assert "Set-Cookie" in first.headers and "Set-Cookie" not in second.headers


def test_what_must_not_or_need_not_change_is_left_alone(origin, proxy):
    noise = random.Random(1).randbytes(20_000)
    cases = {
        "/image": (PAGE, {**FRESH, "Content-Type": "image/png"}, {}),
        "/untyped": (PAGE, FRESH, {}),
        "/short": (PAGE[:400], HTML, {}),
        "/fixed": (PAGE, {**HTML, "Cache-Control": "max-age=60, no-transform"}, {}),
        "/signed-response": (PAGE, {**HTML, "Signature": "sig=:abc:"}, {}),
        "/signed-request": (PAGE, HTML, {"Signature": "sig=:abc:"}),
        "/client-forbids": (PAGE, HTML, {"Cache-Control": "no-transform"}),
    }
    for path, (body, headers, asked) in cases.items():
        origin.serve(path, body, headers)
        for _ in range(3):
            assert proxy.get(path, {**BROWSER, **asked}).body == body, path
        assert origin.requests[-1].headers["Accept-Encoding"] == BROWSER["Accept-Encoding"]
    assert count(proxy, "compressions") == 0

    origin.serve("/noise", noise, HTML)
    proxy.get("/noise")
    assert [proxy.get("/noise", BROWSER).body for _ in range(3)] == [noise] * 3
    assert count(proxy, "compressions") == 1
    for path, body in ("/short", PAGE[:400]), ("/noise", noise):
        forced = proxy.get(path, accepting("gzip, identity;q=0"))
        assert (coding(forced), decoded(forced)) == ("gzip", body)


def test_an_archive_that_is_labelled_as_coded_is_not_unpacked(origin, proxy):
    archive = gzip.compress(PAGE)
    fields = {**FRESH, "Content-Type": "application/x-tar", "Content-Encoding": "gzip"}
    origin.serve("/a.tar.gz", archive, fields)
    assert [proxy.get("/a.tar.gz", asked).body for asked in (BROWSER, {}, {})] == [archive] * 3


def test_an_image_that_varies_for_nothing_is_fetched_once(origin, proxy):
    origin.serve("/", "png", {**FRESH, "Content-Type": "image/png", "Vary": "Accept-Encoding"})
    for asked, _ in CHOICES:
        assert proxy.get("/", accepting(asked)).text == "png"
    assert origin.count("/") == 1


def test_a_body_that_fits_a_packet_is_compressed_when_it_is_asked_for_again(origin, proxy):
    origin.serve("/", PAGE[:1000], HTML)
    assert [coding(proxy.get("/", accepting("gzip"))) for _ in range(2)] == ["identity", "gzip"]


@pytest.mark.parametrize("allowed", [False, True])
def test_what_is_not_shared_is_compressed_only_on_request(origin, forecache, allowed):
    proxy = forecache(compress_private=allowed, bypass_cookies="admin", prefetch=False)
    cases = {
        "/private": ({"Cache-Control": "private"}, {}),
        "/sets-cookie": ({"Set-Cookie": "a=1"}, {}),
        "/for-a-cookie": ({"Vary": "Cookie"}, {"Cookie": "session=1"}),
        "/checked": ({"Cache-Control": "no-cache", "ETag": '"a"'}, {"Cookie": "session=1"}),
        "/authorised": ({}, {"Authorization": "Basic YTpi"}),
        "/bypassed": ({}, {"Cookie": "admin=1"}),
    }
    for path, (headers, asked) in cases.items():
        serve_coded(origin, path, PAGE, "identity", {**HTML, **headers})
        for method in "GET", "GET", "POST":
            response = proxy.request(method, path, {**BROWSER, **asked})
            assert (coding(response) != "identity", decoded(response)) == (allowed, PAGE), path


def test_the_setting_names_the_codings(origin, forecache):
    serve_coded(origin, "/", PAGE, "identity")
    serve_coded(origin, "/own", PAGE, "by request")
    assert coding(forecache(compress="br").get("/", BROWSER)) == "br"

    off = forecache(conf=f'origin = "{origin.url}"\ncompress = {{}}', prefetch=False)
    response = off.get("/", BROWSER)
    assert response.body == PAGE and "Vary" not in response.headers
    asked = ["gzip", "gzip, br", "br", "gzip"]
    assert [off.get("/own", accepting(each)).hit for each in asked] == [False, False, False, True]


@pytest.mark.parametrize("protocol", ["--http1.1", "--http2-prior-knowledge"])
def test_curl_reads_each_coding(origin, proxy, protocol):
    origin.serve("*", long := text(300_000), HTML)
    for name in COMPRESSED:
        command = ["curl", "-sSv", "--compressed", protocol, "-H", f"Accept-Encoding: {name}"]
        for _ in range(2):
            run = subprocess.run([*command, f"{proxy.url}/{name}"], capture_output=True, check=True)
            assert run.stdout == long and f"content-encoding: {name}".encode() in run.stderr.lower()
