"""One request foretells others: a page its assets, a segment the next, a Link what it names."""

import gzip
import itertools
import urllib.parse

import pytest

from support import wait_until
from support.caching import FRESH
from support.prefetching import prefetches

HTML = {"Cache-Control": "no-store", "Content-Type": "text/html"}
ASSETS = {"/a.css": "text/css", "/b.js": "text/javascript", "/c.png": "image/png"}
SEGMENT = {**FRESH, "Content-Type": "video/mp2t"}
NUMBERS = itertools.count(1)


def newcomer(proxy):
    """A client at an address of its own."""
    number = next(NUMBERS)
    return proxy.connect(source=f"127.2.{number // 250}.{number % 250 + 1}")


def settle(origin, proxy):
    """Guesses start in order, so once this one has, every earlier one has too."""
    name = f"/marker{next(NUMBERS)}"
    origin.serve(name, "", {**HTML, "Link": f"<{name}.bin>; rel=preload"})
    proxy.get(name, {"Host": f"{name[1:]}.test"})
    origin.wait_for(f"{name}.bin")

    def all_have_ended():
        metrics = proxy.metrics()
        ended = sum(v for k, v in metrics.items() if k.startswith("forecache_guesses_total"))
        return ended == metrics["forecache_prefetches_total"]

    wait_until(all_have_ended)


def guessed(origin, proxy):
    """The targets that have been guessed since the last call."""
    settle(origin, proxy)
    targets = sorted(r.target for r in prefetches(origin) if not r.path.startswith("/marker"))
    origin.requests.clear()
    return targets


def serve_page(origin):
    origin.serve("/page", "page", HTML)
    for path, media_type in ASSETS.items():
        origin.serve(path, path, {**FRESH, "Content-Type": media_type})


def view(client, fields=None):
    client.get("/page", fields)
    for path in ASSETS:
        client.get(path, {"Referer": "http://localhost/page", "Accept": "x/y", **(fields or {})})


def teach(origin, proxy, clients, fields=None):
    """Leaves the assets out of the cache, and their last requests too long ago to be joined."""
    serve_page(origin)
    for client in clients:
        view(client, fields)
    began = proxy.admin("/api/stats").json()["uptime"]
    wait_until(lambda: proxy.admin("/api/stats").json()["uptime"] > began + 0.1)
    guessed(origin, proxy)
    for path in ASSETS:
        assert proxy.request("PURGE", path).status == 200


def crowd(proxy, count=8):
    return [newcomer(proxy) for _ in range(count)]


def test_an_uncacheable_page_foretells_its_assets_and_says_so(origin, forecache):
    proxy = forecache()
    teach(origin, proxy, crowd(proxy))
    client = newcomer(proxy)
    client.get("/page", {"Cookie": "id=1", "Authorization": "Basic eDp5"})
    fields = origin.wait_for("/a.css").headers
    assert fields["Accept"] == "x/y"
    assert not {"Cookie", "Authorization", "Referer", "X-Forwarded-For"} & {n for n, _ in fields}
    assert guessed(origin, proxy) == sorted(ASSETS)
    assert client.get("/a.css").cache_status["detail"] == "prefetched"

    wait_until(lambda: proxy.metrics()['forecache_guesses_used_total{kind="asset"}'] == 1)
    assert proxy.admin("/api/stats").json()["guesses"]["asset"] == {"made": 3, "used": 1}
    url = urllib.parse.quote("http://localhost/a.css")
    said = proxy.admin(f"/api/explain?url={url}").json()["guessed"]
    assert "fetched because it is an asset of http://localhost/page" in said


def test_one_address_teaches_the_others_nothing(origin, forecache):
    proxy = forecache(early_hints=True)
    teacher = newcomer(proxy)
    for number in range(10):
        teach(origin, proxy, [teacher], {"User-Agent": f"agent {number % 2}"})
    origin.serve("/page", "page", HTML, gate=(gate := origin.gate()))
    (client := newcomer(proxy)).send_request("GET", "/page", {"User-Agent": "agent 1"})
    origin.wait_for("/page")
    gate.open()
    assert not client.read_response().interim
    assert not guessed(origin, proxy)


def test_a_crawler_sets_nothing_off(origin, forecache):
    proxy = forecache()
    serve_page(origin)
    for client in crowd(proxy):
        client.get("/page", {"User-Agent": "crawler"})
    teach(origin, proxy, crowd(proxy))
    newcomer(proxy).get("/page", {"User-Agent": "crawler"})
    assert not guessed(origin, proxy)


@pytest.mark.parametrize(
    "setting", ["prefetch_related = false", "prefetch = false", "bypass = true"]
)
def test_a_route_can_refuse_guesses(origin, forecache, setting):
    conf = f'origin = "{origin.url}"\nroute "styles" {{\nsuffix = ".css"\n{setting}\n}}\n'
    proxy = forecache(conf=conf)
    teach(origin, proxy, crowd(proxy))
    newcomer(proxy).get("/page")
    assert guessed(origin, proxy) == ["/b.js", "/c.png"]


def test_what_is_learned_survives_a_restart_and_a_damaged_file_is_left_out(
    origin, forecache, tmp_path
):
    proxy = forecache("--state-dir", tmp_path / "state")
    teach(origin, proxy, crowd(proxy))
    proxy.stop()
    proxy.start()
    newcomer(proxy).get("/page")
    assert guessed(origin, proxy) == sorted(ASSETS)
    proxy.stop()
    saved = tmp_path / "state" / "related"
    saved.write_bytes(saved.read_bytes()[:-9])
    proxy.start()
    assert "starting without the file 'related'" in proxy.log


@pytest.mark.parametrize("fields, is_hinted", [({}, True), ({"Cookie": "id=1"}, False)])
def test_early_hints_name_the_public_styles_and_scripts(origin, forecache, fields, is_hinted):
    proxy = forecache(early_hints=True)
    teach(origin, proxy, crowd(proxy), fields)
    origin.serve("/page", "page", HTML, gate=(gate := origin.gate()))
    (client := newcomer(proxy)).send_request("GET", "/page")
    if is_hinted:
        hints = client.read_one_head()
        assert hints.status == 103
        links = [value for name, value in hints.headers if name == "Link"]
        assert links == ["</a.css>; rel=preload; as=style", "</b.js>; rel=preload; as=script"]
    origin.wait_for("/page")
    gate.open()
    response = client.read_response()
    assert (response.text, response.interim) == ("page", [])


def play(client, film, last=4, fields=None):
    return [client.get(f"/films/{film}/{n:03}.ts", fields) for n in range(1, last + 1)]


def teach_films(origin, proxy, fields=None):
    origin.serve("*", "segment", SEGMENT)
    for film, client in zip("abcdef", crowd(proxy)):
        play(client, film, fields=fields)
    guessed(origin, proxy)


def test_a_sequence_carries_over_to_a_new_film(origin, forecache):
    teach_films(origin, proxy := forecache())
    (client := newcomer(proxy)).get("/films/new/099.ts", {"Accept": "video/*"})
    assert origin.wait_for("/films/new/100.ts").headers["Accept"] == "video/*"
    assert guessed(origin, proxy) == ["/films/new/100.ts"]
    assert client.get("/films/new/100.ts").cache_status["detail"] == "prefetched"


def test_a_sequence_needs_two_addresses_and_a_client_without_cookies(origin, forecache):
    teach_films(origin, proxy := forecache(), {"Cookie": "id=1"})
    play(newcomer(proxy), "new", fields={"Cookie": "id=1"})
    client = newcomer(proxy)
    for number in range(30):
        client.get(f"/other/{number}.bin")
    assert not guessed(origin, proxy)


@pytest.mark.parametrize("status, media_type", [(404, "video/mp2t"), (200, "text/html")])
def test_only_what_is_like_the_others_is_kept(origin, forecache, status, media_type):
    teach_films(origin, proxy := forecache())
    origin.serve("/films/live/002.ts", "not yet", {**FRESH, "Content-Type": media_type}, status)
    play(client := newcomer(proxy), "live", last=1)
    assert guessed(origin, proxy) == ["/films/live/002.ts"]
    origin.serve("/films/live/002.ts", "there", SEGMENT)
    assert client.get("/films/live/002.ts").text == "there"


@pytest.mark.parametrize("fields", [HTML, FRESH], ids=["uncacheable", "cacheable"])
def test_links_on_the_same_host_are_followed_by_their_keys(origin, forecache, fields):
    links = [
        '<a.css?utm=1>; rel="preload"; as=style, <?page=2>; rel=next',
        "<http://localhost/later>; REL=Prefetch, </icon>; rel=icon, </a b>; rel=next",
        "<http://other.test/x>; rel=preload, <//other.test/y>; rel=next",
    ]
    origin.serve("*", "", FRESH)
    origin.serve("/dir/page", "", [*fields.items(), *(("Link", link) for link in links)])
    (proxy := forecache(ignore_query="utm")).get("/dir/page")
    assert guessed(origin, proxy) == ["/dir/a.css", "/dir/page?page=2", "/later"]


def test_the_page_of_a_bot_filter_is_not_taken_for_a_declared_asset(origin, forecache):
    origin.serve("/page", "", {**HTML, "Link": "</a.css>; rel=preload; as=style"})
    origin.serve("/a.css", "are you human?", HTML)
    (proxy := forecache(force_ttl=60, ignore_no_store=True)).get("/page")
    assert guessed(origin, proxy) == ["/a.css"]
    origin.serve("/a.css", "style", FRESH)
    assert proxy.get("/a.css").text == "style"


def test_links_that_nobody_follows_stop_being_fetched(origin, forecache):
    origin.serve("*", "", FRESH)
    origin.on("/page")(lambda r: r.respond("", {**HTML, "Link": f"</x{r.target}>; rel=next"}))
    client = (proxy := forecache()).connect()
    for number in range(60):
        client.get(f"/page?{number}")
    assert 1 <= len(guessed(origin, proxy)) <= 12


@pytest.mark.parametrize("coding, end", [(None, ""), ("gzip", ""), (None, "#EXT-X-ENDLIST\n")])
def test_the_newest_segments_of_a_live_playlist_are_fetched(origin, forecache, coding, end):
    text = "#EXTM3U\n" + "".join(f"#EXTINF:2,\ns{n}.ts\n" for n in range(1000)) + end
    body = gzip.compress(text.encode()) if coding else text.encode()
    origin.serve("*", "segment", SEGMENT)
    fields = {"Cache-Control": "no-store", **({"Content-Encoding": coding} if coding else {})}
    origin.serve("/live/index.m3u8", body, fields)
    client = (proxy := forecache()).connect()
    assert client.get("/live/index.m3u8", {"Accept-Encoding": "gzip"}).body == body
    client.get("/live/index.m3u8")  # its worker has finished with the first
    assert guessed(origin, proxy) == ([] if end else [f"/live/s{n}.ts" for n in (997, 998, 999)])


def test_a_full_cache_keeps_a_guess_until_it_is_asked_for(origin, forecache):
    origin.serve("*", bytes(100_000), FRESH)
    origin.serve("/page", "", {**HTML, "Link": "</wanted>; rel=next"})
    client = (proxy := forecache("--memory", "4m")).connect()
    for _, number in itertools.product(range(4), range(50)):
        client.get(f"/popular/{number}")
    client.get("/page")
    wait_until(lambda: proxy.metrics()['forecache_guesses_total{kind="link"}'])
    for number in range(50):
        client.get(f"/popular/{number}")
    assert client.get("/wanted").cache_status.get("detail") == "prefetched"
