"""forecache-lab report."""

import html
import html.parser
import json
import random
import re

import pytest

pytestmark = pytest.mark.single_threaded

HOSTILE_URL = b"/<script>alert('x')</script>&amp;\x1b\xff"


def write_trace():
    """Equal shares of timers, pairs of requests and chance, and one URL that is asked for once."""
    rng = random.Random(1)
    rows = [(5.5, b"/once")]
    for number in range(4):
        timer = HOSTILE_URL if number == 0 else b"/timer/%d" % number
        rows += [(20 * i + number + rng.random() * number, timer) for i in range(100)]
        starts = [rng.uniform(0, 2000) for _ in range(50)]
        rows += [(t + delay, b"/burst/%d" % number) for t in starts for delay in (0, 0.1)]
        rows += [(rng.uniform(0, 2000), b"/chance/%d" % number) for _ in range(100)]
    return b"time,key,size\n" + b"".join(b"%.3f,%s,4000\n" % row for row in sorted(rows))


@pytest.fixture(scope="module")
def trace(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "<b>.csv"
    path.write_bytes(write_trace())
    return path


@pytest.fixture(scope="module")
def page(lab, trace):
    return lab("report", trace, "--max-age", 10, "--memory", "1m").stdout


def table(page, name):
    markup = re.search(f"<table id='{name}'>(.*?)</table>", page, re.DOTALL)[1]
    rows = (re.findall("<td.*?>(.*?)</td>", row) for row in markup.split("</tr>")[1:-1])
    return [[html.unescape(re.sub("<.*?>", "", cell)) for cell in row] for row in rows]


def test_the_page_stands_alone_and_urls_stay_text(page):
    tags = []
    parser = html.parser.HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(page)
    assert not [tag for tag, given in tags if tag == "script" or {"src", "href"} & set(given)]
    charts = {given["aria-label"] for _, given in tags if "aria-label" in given}
    assert charts == {
        "Hit ratio against origin load",
        "Hit ratio against memory",
        "Learned hazard curves",
    }
    assert table(page, "predictable")[0][:3] == [
        "/<script>alert('x')</script>&amp;%1B%FF",
        "100",
        "20 s",
    ]
    assert "<b>.csv" not in page


def test_traffic_is_sorted_by_its_rhythm(page):
    shares = {name.split(":")[0]: urls for name, _, urls in table(page, "rhythms")}
    assert shares == {"Regular": "4", "Bursty": "4", "Memoryless": "4", "Rare": "1"}


def test_the_figures_are_those_of_simulate(lab, trace, page):
    options = ["--max-age", 10, "--memory", "1m", "--prefetch-cost", 0.5, "--json"]
    result = json.loads(lab("simulate", trace, *options).stdout)
    expected = ["0.5", f"{result['hit_ratio']:.1%}", f"{result['origin_load']:.1%}"]
    assert expected in [row[:3] for row in table(page, "costs")]
    assert {"hazard", "lru"} <= {row[0] for row in table(page, "memory")}


def test_the_proxy_accepts_the_recommended_settings(page, run_forecache, origin, tmp_path):
    conf = re.search("<pre id='conf'>(.*?)</pre>", page, re.DOTALL)[1]
    assert float(re.search(r"prefetch_cost = (.*)", conf)[1]) < 1, "the timers are worth it"
    (tmp_path / "conf").write_text(conf)
    run_forecache("--check", "-c", tmp_path / "conf", "--origin", origin.url)


@pytest.mark.release_only
def test_no_memory_is_recommended_for_what_has_gone_stale(lab):
    """Each of 64 objects is asked for twice in a row, and again an hour later."""
    times = [(hour + 10 * key + t, key) for hour in (0, 3600) for key in range(64) for t in (0, 1)]
    trace = "".join(f"{time},{key},{2**24}\n" for time, key in times)

    def megabytes(max_age):
        page = lab("report", "-", "--max-age", max_age, input=trace).stdout
        return int(re.search(r"memory = (\d+)m", page)[1])

    assert megabytes(5) < 512 and megabytes("1d") > 1024


@pytest.mark.release_only
def test_the_recommended_memory_does_not_starve_the_ordinary_cache(lab):
    """Small objects in a loop, which LRU loses to large ones that are never asked for again."""
    trace = "".join(f"{i},{i % 20},100\n{i}.5,once{i},100000\n" for i in range(400))
    page = lab("report", "-", "--max-age", "1d", input=trace).stdout
    assert table(page, "costs")[0][:2] == ["ordinary cache", "47.5%"]


def test_the_charts_single_out_the_recommendation(page):
    rings = re.findall(r"<circle (cx='[\d.]+' cy='[\d.]+') r='8'[^>]*><title>", page)
    assert len(rings) == 2 and all(page.count(ring) > 1 for ring in rings)


def cards(page):
    """The recommendation's hit ratio and origin load, then the ordinary cache's."""
    hits, _, load = re.findall(r"<b>(.*?)</b><span class='note'>ordinary cache: (.*?)<", page)
    return list(zip(hits, load))


def test_every_part_agrees_with_the_headline(lab, trace, page):
    for page in page, lab("report", trace, "--max-age", 10).stdout:
        ours, ordinary = cards(page)
        highlighted = re.findall(r"<td class='chosen'>(.*?)<small>load (.*?)<", page)
        highlighted += re.findall(r"<tr class='chosen'><td>.*?<td>(.*?)</td><td>(.*?)<", page)
        assert highlighted == [ours] * 3
        assert tuple(table(page, "costs")[0][1:3]) == ordinary
        assert "%sload %s" % ordinary in dict((row[0], row) for row in table(page, "memory"))["lru"]


def test_a_longer_lifetime_is_simulated(lab, trace, page):
    rows = table(page, "lifetimes")
    assert [row[0] for row in rows] == ["10 s", "60 s", "10 min", "60 min"]
    options = ["--policy", "lru", "--max-age", 600, "--memory", "1m", "--json"]
    result = json.loads(lab("simulate", trace, *options).stdout)
    assert rows[2][1] == f"{result['hit_ratio']:.1%}load {result['origin_load']:.1%}"


def test_heads_count_and_the_rest_is_broken_down(lab):
    kinds = [("GET", 200), ("HEAD", 200), ("HEAD", 304), ("HEAD", 200), ("POST", 404), ("PUT", 200)]
    kinds += [("GET", status) for status in (206, 301, 302, 404, 403, 502, 0)]
    log = "time,url,method,status,size\n" + "".join(
        f"{i},/a,{method},{status},{1000 if i == 0 else 9}\n"
        for i, (method, status) in enumerate(kinds)
    )
    page = lab("report", "-", input=log + "junk from 192.0.2.1\n").stdout
    assert [int(row[2]) for row in table(page, "lines")] == [1, 3, 1, 1, 1, 2, 1, 1, 1, 1, 1]
    assert cards(page)[0] == ("75.0%", "25.0%") and "Bytes from the cache<b>0.0%" in page
    assert "<strong>23.1%</strong>" in page and "192.0.2.1" not in page
    result = json.loads(lab("simulate", "-", "--count-heads", "--json", input=log).stdout)
    assert (result["hit_ratio"], result["origin_bytes"]) == (0.75, 1000)


def test_no_address_or_control_character_is_shown(lab):
    shown = {
        "198.51.100.7/a": "[address]/a",
        "/b?ip=x198.51.100.7:80&v=1.2.3": "/b?ip=x[address]:80&v=1.2.3",
        "/c/[2001:db8::7]/12:30:59": "/c/[[address]]/12:30:59",
        "/d?ip%3D2001%3Adb8%3A0%3A0%3A0%3A0%3A0%3A7": "/d?ip%3D[address]",
        "/e/::ffff:198.51.100.7/Data::Dumper": "/e/[address]/Data::Dumper",
        "c-198-51-100-7.example.net/2025-01-02": "c-[address].example.net/2025-01-02",
        "/é\u202ea\u2066\x9b\u200b": "/é%E2%80%AEa%E2%81%A6%C2%9B%E2%80%8B",
    }
    log = "".join(json.dumps({"time": 9 * t, "url": u}) + "\n" for t in range(20) for u in shown)
    page = lab("report", "-", input=log).stdout
    assert {row[0] for row in table(page, "predictable")} == set(shown.values())
    assert "no method was found" in page


@pytest.mark.release_only
def test_the_recommended_policy_is_never_clearly_beaten(lab):
    """Each URL is asked for again soon and then never, which is what LRU assumes."""
    log = "".join(f"{i},{i},100\n{i}.5,{i - 8},100\n" for i in range(60))
    page = lab("report", "-", "--memory", 2000, input=log).stdout
    column = re.findall("<th>(.*?)</th>", page.split("id='memory'")[1]).index("1.95 KB")
    hits = {row[0]: float(row[column].split("%")[0]) for row in table(page, "memory")}
    chosen = hits[re.search(r"policy = (\w+)", page)[1]]
    assert chosen > max(hits.values()) - 1 and cards(page)[0][0] == f"{chosen}%"


def test_a_log_of_one_line_makes_a_whole_page(lab, tmp_path):
    lab("report", "-", "--output", tmp_path / "page.html", input="0,a,1\n")
    page = (tmp_path / "page.html").read_text()
    assert page.endswith("</html>\n") and not re.search(r"\b(nan|inf)\b", page)


def test_no_file_is_lost_to_a_report(lab, trace, tmp_path):
    assert "overwrite" in lab("report", trace, "--output", trace, status=2).stderr
    (old := tmp_path / "old.html").write_text("yesterday")
    lab("report", "-", "--output", old, input="nonsense\n", status=1)
    assert old.read_text() == "yesterday"


def test_an_unwritable_output_is_found_before_the_log_is_read(lab, tmp_path):
    for output in tmp_path, tmp_path / "absent/page.html":
        assert "cannot write" in lab("report", "-", "--output", output, input="", status=1).stderr
