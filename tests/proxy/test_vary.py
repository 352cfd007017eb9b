"""Variants of one URL, and the key."""

import pytest

from support.caching import FRESH, crowd, purge, serve_numbered


def serve_echo(origin, name, gate=None):
    @origin.on("/")
    def _(request):
        if gate:
            gate.wait()
        request.respond(request.headers.get(name, "absent"), {**FRESH, "Vary": name})


def test_each_variant_is_stored_apart(origin, forecache):
    proxy = forecache(prefetch=False)
    serve_echo(origin, "A")
    variants = [({"A": "1"}, "1"), ({"A": "2"}, "2"), ({"A": ""}, ""), ({}, "absent")]
    for reason in ("miss", "hit"):
        for headers, body in variants:
            response = proxy.get("/", headers)
            assert response.text == body and response.hit == (reason == "hit")
    assert proxy.get("/", {"A": "3"}).cache_status["fwd"] == "vary-miss"


def test_requests_that_mean_the_same_share_a_variant(origin, forecache):
    proxy = forecache(prefetch=False)
    serve_echo(origin, "Accept-Encoding")
    proxy.get("/", {"Accept-Encoding": "gzip, br"})
    assert proxy.get("/", {"Accept-Encoding": "BR,gzip"}).hit
    assert not proxy.get("/", {"Accept-Encoding": "gzip"}).hit


def test_a_compressed_response_varies_even_if_it_does_not_say_so(origin, forecache):
    proxy = forecache(prefetch=False)
    serve_numbered(origin, "/", {**FRESH, "Content-Encoding": "br"})
    assert [proxy.get("/", {"Accept-Encoding": "br"}).text for _ in range(2)] == ["1", "1"]
    assert proxy.get("/").text == "2"


def test_waiters_get_their_own_variant_with_one_fetch_for_each(origin, forecache):
    proxy, gate = forecache("--workers", 1, prefetch=False), origin.gate()
    serve_echo(origin, "A", gate)
    crowds = {value: crowd(proxy, "/", 4, {"A": value}) for value in "123"}
    gate.open()
    for value, clients in crowds.items():
        assert [client.read_response().text for client in clients] == [value] * 4
    assert origin.count("/") == 3


def test_endless_variants_are_capped_and_displace_nothing_else(origin, forecache):
    client = (proxy := forecache(prefetch=False, max_variants=8)).connect()
    serve_echo(origin, "A")
    origin.serve("/other", "hello", FRESH)
    client.get("/other")
    for value in map(str, range(100)):
        assert client.get("/", {"A": value}).text == value
    assert client.get("/other").hit
    assert 0 < purge(proxy, "/") <= 8


@pytest.mark.parametrize("name, visits", [("Cookie", 2), ("User-Agent", 1)])
def test_variants_for_single_visitors_do_not_push_out_the_shared_one(
    origin, forecache, name, visits
):
    client = forecache(prefetch=False, max_variants=4).connect()
    serve_echo(origin, name)
    assert [client.get("/").hit for _ in range(2)] == [False, True]
    for visitor in range(20):
        for _ in range(visits):
            assert client.get("/", {name: f"id={visitor}"}).text == f"id={visitor}"
    assert client.get("/").hit


def test_a_matching_variant_wins_over_a_newer_response_without_vary(origin, forecache):
    proxy = forecache(prefetch=False)
    serve_echo(origin, "A")
    proxy.get("/", {"A": "1"})
    origin.serve("/", "default", FRESH)
    assert [proxy.get("/", fields).text for fields in ({}, {"A": "2"})] == ["default"] * 2
    response = proxy.get("/", {"A": "1"})
    assert (response.text, response.hit) == ("1", True)


def test_the_hosts_case_and_default_port_make_one_key(origin, forecache):
    proxy = forecache(prefetch=False)
    serve_numbered(origin, "/")
    plain, shouted, with_port = ({"Host": host} for host in ("a.test", "A.TEST", "a.test:80"))
    assert [proxy.get("/", host).text for host in (shouted, plain, with_port)] == ["1"] * 3
    assert origin.requests[0].headers["Host"] == "a.test"
    assert purge(proxy, "/", with_port) == 1
    assert proxy.get("/", plain).text == "2"
    proxy.request("POST", "/", shouted)
    assert proxy.get("/", with_port).text == "4"
    assert proxy.get("/", {"Host": "a.test:81"}).text == "5"


def test_a_response_whose_variant_is_too_long_to_keep_is_passed_on(origin, forecache):
    proxy = forecache(prefetch=False)
    absent = ", ".join(f"Absent-{number}-{'x' * 500}" for number in range(16))
    origin.serve("/", "hello", {**FRESH, "Vary": f"Long, {absent}"})
    for length, is_kept in (50_000, True), (60_000, False):
        responses = [proxy.get("/", {"Long": "a" * length}) for _ in range(2)]
        assert [response.text for response in responses] == ["hello", "hello"]
        assert responses[1].hit == is_kept


@pytest.mark.parametrize("always", [[], ["Accept-Language"]])
def test_a_default_response_does_not_answer_for_a_field_that_others_vary_on(
    origin, forecache, always
):
    @origin.on("/")
    def _(request):
        site = request.headers.get("Origin")
        allowed = {"Access-Control-Allow-Origin": site} if site and site != "evil" else {}
        names = always + ["Origin"] * bool(allowed)
        request.respond("", {**FRESH, **allowed, **({"Vary": ", ".join(names)} if names else {})})

    proxy = forecache(prefetch=False)
    for hit in False, True:
        for site, allowed in ("a", "a"), (None, None), ("evil", None), ("b", "b"):
            response = proxy.get("/", {"Origin": site} if site else {})
            assert response.headers.get("Access-Control-Allow-Origin") == allowed
            assert response.hit == hit


def test_an_origin_that_stops_varying_gets_one_object_again(origin, forecache):
    proxy = forecache(prefetch=False)
    origin.serve(
        "/", "old", {"Cache-Control": "max-age=0", "Age": 1000, "ETag": '"a"', "Vary": "A"}
    )
    proxy.get("/", {"A": "1"})
    origin.serve("/", "for all", FRESH)
    assert [proxy.get("/", {"A": value}).hit for value in "23"] == [False, True]
