"""forecache-lab reads a log to the same result however it was written and saved."""

import bz2
import datetime
import gzip
import json
import lzma
import os
import random

import pytest

pytestmark = pytest.mark.single_threaded

START = 1_710_000_000
OPTIONS = ["--memory", "60k", "--max-age", 30, "--warmup", 0.1, "--json"]


def draw_requests(count):
    """(second, path, size), several to a second."""
    rng = random.Random(1)
    seconds = sorted(rng.randrange(count // 3) for _ in range(count))
    pages = (int(60 * rng.random() ** 2) for _ in seconds)
    return [(t, f"/café/{page}?v=1", 900 + 70 * page) for t, page in zip(seconds, pages)]


REQUESTS = draw_requests(600)


def moment(second, hours=0):
    zone = datetime.timezone(datetime.timedelta(hours=hours))
    return datetime.datetime.fromtimestamp(START + second, zone)


def common(second, path, size, hours=0, method="GET", status=200, client="192.0.2.1 - -"):
    stamp = f"{moment(second, hours):%d/%b/%Y:%H:%M:%S %z}"
    return f'{client} [{stamp}] "{method} {path} HTTP/1.1" {status} {size}'


def ours(second, path, size):
    members = {"time": START + second, "client": "::1", "method": "GET", "host": "example.com"}
    return json.dumps({**members, "target": path, "status": 200, "bytes": size})


def caddy(second, path, size):
    request = {"method": "GET", "host": "example.com", "uri": path, "headers": {"Host": ['"}']}}
    reply = {"size": size, "status": 200, "resp_headers": {"Date": ["today"], "size": 1}}
    return json.dumps({"level": "info", "ts": START + second, "request": request, **reply})


def nginx_json(second, path, size):
    members = {"time_iso8601": moment(second, 2).isoformat(), "request": f"GET {path} HTTP/2.0"}
    members |= {"bytes_sent": str(size + second), "body_bytes_sent": str(size), "status": "200"}
    return json.dumps(members, ensure_ascii=False)


def text_of(write_line, header=None, requests=REQUESTS):
    lines = [header] * (header is not None) + [write_line(*request) for request in requests]
    return "\n".join(lines) + "\n"


CLEAN = text_of(common)


@pytest.fixture
def run(lab, tmp_path):
    """Simulates files with these contents."""

    def simulate(*contents, options=OPTIONS, **keywords):
        paths = [tmp_path / f"log{number}" for number in range(len(contents))]
        for path, content in zip(paths, contents):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return lab("simulate", *paths, *options, errors="replace", **keywords)

    return simulate


@pytest.fixture
def figures(run):
    return lambda *contents, **keywords: json.loads(run(*contents, **keywords).stdout)


@pytest.fixture(scope="module")
def clean(lab):
    result = json.loads(lab("simulate", "-", *OPTIONS, input=CLEAN).stdout)
    assert result["requests"] == 540 and result["evictions"] and result["expired"]
    return result


FORMATS = {
    "combined": text_of(lambda *r: common(*r) + r' "http://a/[b] \" 404 1 " "agent"'),
    "trailing fields": text_of(lambda *r: common(*r) + ' "-" "agent" 0.013 rt=2'),
    "virtual host": text_of(lambda *r: common(*r, client="example.com:443 ::1 - -")),
    "forwarded for": text_of(lambda t, p, s: common(t, p, s, client=f"10.0.0.{t % 9}, ::1 - -")),
    "client and balancer": text_of(
        lambda t, p, s: common(t, p, s, client=f"10.0.0.{t % 9} ::1 - -")
    ),
    "stamped by a container": text_of(lambda t, p, s: f"{moment(t):%FT%TZ} {common(t, p, s)}"),
    "padded": CLEAN.replace(' "GET', '  "GET').replace(" 200 ", "  200  "),
    "host after the time": CLEAN.replace("] ", "] example.com "),
    "verdict after the time": text_of(lambda *r: common(*r).replace("] ", f"] {'HM'[r[0] % 2]} ")),
    "user with a space": text_of(lambda t, p, s: common(t, p, s, client=f"10.0.0.{t % 9} - a b")),
    "varnishncsa": text_of(lambda t, p, s: common(t, f"http://{'Aa'[t % 2]}.example{p}", s)),
    "time zones": text_of(lambda t, p, s: common(t, p, s, hours=t % 5 * 3.5 - 8)),
    "our json": text_of(ours),
    "caddy": text_of(caddy),
    "nginx json": text_of(nginx_json),
    "formats joined": text_of(lambda t, p, s: (common if t < 90 else nginx_json)(t, p, s)),
    "csv": text_of(lambda t, p, s: f"{t},{p},{s}", "time,key,size"),
    "csv without a header": text_of(lambda t, p, s: f"{t},{p},{s}"),
    "csv with any name for the key": text_of(lambda t, p, s: f"{t},{s},{p}", "time,size,page"),
    "csv with request numbers": text_of(lambda t, p, s: f"{t},{t},{p},{s}", "ts,request,url,size"),
    "csv padded": text_of(lambda t, p, s: f" {t}.0 , {p} , {s}.0,", "# Time, Key, Size (bytes),"),
    "csv quoted": text_of(lambda t, p, s: f'"{t}","{p},""","{s:,}"', '"time","key","size"'),
    "csv in milliseconds": text_of(lambda t, p, s: f"{START + t}000,{p},{s}", "ts,url,bytes"),
    "csv with durations": text_of(lambda t, p, s: f"{moment(t)},{p},{s},0.2", "date,url,size,time"),
    "csv with a datetime": text_of(
        lambda t, p, s: f"0.2,{moment(t)},{p},{s}", "time,datetime,url,size"
    ),
    "csv with a dash for the key": text_of(lambda t, p, s: f"{t},-,{p},{s}", "time,key,url,size"),
    "spaces and stray tabs": text_of(lambda t, p, s: f"{t} {p} {s}" + "\t" * (t % 2)),
    "w3c with tabs": text_of(lambda t, p, s: f"{t}\t{p}\t{s}", "#Fields: time cs-uri sc-bytes"),
    "tsv": text_of(lambda t, p, s: f"{s}\tx\t{p}\t{moment(t)}", "BYTES\tnote\tURL\tTimestamp"),
    "spreadsheet": text_of(
        lambda t, p, s: f"{START + t:_},0;{p};{s:_}\n;;".replace("_", "."), "sep=;\ntime;key;size"
    ),
    "w3c": text_of(
        lambda t, p, s: f"{moment(t):%F %T} ::1 GET {p.replace('?', ' ')} 200 {s}",
        "#Version: 1.0\n#Fields: date time c-ip cs-method cs-uri-stem cs-uri-query sc-status bytes",
    ),
}


def zstd(data):
    """A frame with a window of 128 KB and one uncompressed block."""
    return b"\x28\xb5\x2f\xfd\x00\x38" + (len(data) << 3 | 1).to_bytes(3, "little") + data


PACKERS = {"gzip": gzip.compress, "zstd": zstd, "xz": lzma.compress, "bzip2": bz2.compress}

SAVINGS = {
    "every packing in turn": b"".join(
        pack(CLEAN.encode()[i * 9000 : (i + 1) * 9000]) for i, pack in enumerate(PACKERS.values())
    )
    + CLEAN.encode()[36000:],
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "gzip members": b"".join(gzip.compress(part.encode()) for part in (CLEAN[:999], CLEAN[999:])),
    "gzip and then plain": gzip.compress(CLEAN[:999].encode()) + CLEAN[999:].encode(),
    "gzip and then padding": gzip.compress(b"") + gzip.compress(CLEAN.encode()) + bytes(512),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-16 in gzip": gzip.compress(CLEAN.encode("utf-16-le")),
    "code page": CLEAN.encode("cp1252"),
    "no last newline": CLEAN.rstrip(),
    "blank lines": CLEAN.replace("\n", "\n \n"),
    "truncated under its writer": "\0" * 70_000 + CLEAN,
    "out of order": text_of(common, requests=sorted(REQUESTS, key=lambda r: r[0] ^ 3)),
}


@pytest.mark.parametrize("name", [*FORMATS, *SAVINGS])
def test_a_log_gives_the_result_of_the_clean_one(figures, clean, name):
    assert figures((FORMATS | SAVINGS)[name]) == clean


def test_rotated_files_come_in_any_order_and_may_be_empty(figures, clean):
    old, middle, new = (text_of(common, requests=REQUESTS[i : i + 200]) for i in (0, 200, 400))
    assert REQUESTS[199][0] == REQUESTS[200][0] or REQUESTS[399][0] == REQUESTS[400][0]
    assert figures(new, "", gzip.compress(old.encode()), middle) == clean


def test_a_file_that_is_named_twice_is_read_once(lab, clean, tmp_path):
    (tmp_path / "log").write_text(CLEAN)
    done = lab("simulate", tmp_path / "log", f"{tmp_path}/./log", *OPTIONS)
    assert json.loads(done.stdout) == clean and "more than once" in done.stderr


def test_gzip_comes_through_standard_input(lab, clean, tmp_path):
    (tmp_path / "log").write_bytes(SAVINGS["gzip"])
    with (tmp_path / "log").open() as log:
        assert json.loads(lab("simulate", "-", *OPTIONS, stdin=log).stdout) == clean


@pytest.mark.parametrize("length", [65535, 65536, 65537])
def test_a_gzip_member_may_end_anywhere_in_a_read(figures, clean, length):
    members = (gzip.compress(b"\n" * count, compresslevel=0) for count in range(65480, 65520))
    first = next(member for member in members if len(member) == length)
    assert figures(first + SAVINGS["gzip"]) == clean


def test_a_shuffled_trace_longer_than_the_sort_buffer_is_put_in_order(figures):
    rows = [f"{i / 8},{i * i % 1009},1\n" for i in range(80_000)]
    options = ["--policy", "lru", "--objects", 300, "--json"]
    in_order = figures("".join(rows), options=options)
    random.Random(1).shuffle(rows)
    assert figures("".join(rows), options=options) == in_order


def test_only_gets_answered_with_200_or_304_count(figures):
    lines = [common(0, "/a", "-", status=304), common(1, "/a", 500), common(2, "/a", 0, status=304)]
    lines += [common(3, "/a", 9, method=method) for method in ("POST", "HEAD")]
    lines += [common(4, "/a", 9, status=status) for status in (206, 302, 404, 500)]
    lines += ['192.0.2.1 - - [09/Mar/2024:16:00:05 +0000] "\\x16\\x03" 400 0']
    result = figures("\n".join(lines), options=["--json"])
    assert (result["requests"], result["uncacheable_lines"], result["bad_lines"]) == (3, 7, 0)
    assert result["origin_bytes"] == 500, "a 304 has the size of the URL's body"


def test_hosts_and_queries_tell_objects_apart(figures):
    hosts = ["a.example", "A.example:80", "a.example:8080", "b.example"]
    lines = [common(0, "/", 1, client=f"{host} ::1 - -") for host in hosts]
    lines += [common(0, path, 1) for path in ("/?a", "/?b", '/with "quotes" and spaces')]
    lines += [common(0, "/", 1).replace("] ", f"] {host} ") for host in ("c.example", "d.example")]
    assert figures("\n".join(lines))["objects"] == 8


@pytest.mark.parametrize(
    "junk", ["a request ran out of time", "1 2 3", '{"time": 1', "x" * 2**21], ids=len
)
def test_bad_lines_are_counted_and_the_first_is_shown(run, clean, junk):
    lines = CLEAN.splitlines()
    done = run("\n".join([*lines[:6], junk, *lines[6:], lines[0][:40]]))
    assert json.loads(done.stdout) == clean | {"bad_lines": 2}
    assert "2 bad lines; the first is line 7: " in done.stderr and junk[:50] in done.stderr


@pytest.mark.parametrize(
    "content, cause",
    [
        ("", "it is empty"),
        ("time,key,size\n", "only a header"),
        ("when,what\n1,a\n", "line 1: it is not in the Common"),
        ("time,key,size\n03/09/2024 16:00:00,a,1\n", "line 2: '03/09/2024 16:00:00' is not a time"),
        ('time,key,size\n"1,234",a,1\n', "thousands or thousandths"),
        ("time,key,size\n1,a,-5\n", "'-5' is not a size"),
        ("time,key,size\n1,a,b,2\n", "4 columns, not 3"),
        ('[{"time": 1, "key": "a"}, {"time": 2, "key": "b"}]', "not one whole JSON object"),
        ('{"time": 1}', "no key or URL"),
        (common(0, "/", 1, status=404), "is a GET that was answered with 200 or 304"),
        (SAVINGS["gzip"][:-20], "cut short"),
        (SAVINGS["gzip"][:-8] + bytes(8), "damaged"),
        (b"\x28\xb5\x2f\xfd....", "zstdcat"),
        (b"\x28\xb5\x2f\xfd\x00\xa8" + bytes(9), "the limit is 1 GB"),
        (b"\xce\xfa\xce\x0a\x02\0\0\0", "traffic_logcat"),
        (gzip.compress(lzma.compress(CLEAN.encode()), mtime=0), "packed twice"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_an_unusable_file_is_an_error_that_says_why(run, content, cause):
    done = run(content, status=1)
    assert "log0" in done.stderr and cause in done.stderr and not done.stdout


@pytest.mark.parametrize("name", PACKERS)
def test_a_packed_log_is_read_whole_or_not_at_all(run, figures, clean, name):
    packed = PACKERS[name](CLEAN.encode() + b"\n" * 70_000)
    assert figures(packed) == clean
    assert f"the {name} data is cut short" in run(packed[:-3], status=1).stderr


def test_a_bad_line_cannot_command_the_terminal(run):
    assert "%1B[2J%C2%9B%E2%80%AE" in run(CLEAN + "\x1b[2J\x9b\u202e").stderr


@pytest.mark.release_only
def test_doubtful_readings_are_announced(run):
    assert "each object counts as 1" in run("time,key,kilobytes\n1,a,5\n").stderr
    assert "spreadsheet's days" in run("time,key,size\n45360.6667,a,5\n").stderr


def test_a_missing_file_or_temporary_directory_is_named(lab, run, tmp_path):
    assert "absent: No such file" in lab("simulate", tmp_path / "absent", status=1).stderr
    assert "Is a directory" in lab("simulate", tmp_path, status=1).stderr
    environment = os.environ | {"TMPDIR": str(tmp_path / "absent")}
    assert "TMPDIR" in run(CLEAN, status=1, env=environment).stderr
