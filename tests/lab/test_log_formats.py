"""forecache-lab reads the formats of other products, in any wrapping, and says what it did."""

import collections
import datetime
import json
import random

import pytest

pytestmark = pytest.mark.single_threaded

OPTIONS = ["--policy", "lru", "--memory", "30k", "--max-age", 40, "--json"]
AGENT = "Mozilla/5.0 (X11; Linux) Gecko/20100101 Firefox/128.0"


class Visit(collections.namedtuple("Visit", "when ip method host path query status size")):
    target = property(lambda v: v.path + "?" * bool(v.query) + v.query)
    url = property(lambda v: f"https://{v.host}{v.target}")
    request = property(lambda v: f"{v.method} {v.target} HTTP/1.1")
    iso = property(lambda v: f"{v.when:%FT%T}.000Z")
    local = property(lambda v: f"{v.when:%d/%b/%Y:%T %z}")
    unix = property(lambda v: int(v.when.timestamp()))


def draw_visits():
    """They cross midnight. Each URL has a size of its own."""
    rng = random.Random(1)
    start = datetime.datetime(2025, 1, 31, 23, 59, tzinfo=datetime.timezone.utc)
    for second in range(120):
        site, page, version = rng.randrange(2), rng.randrange(4), rng.randrange(3)
        yield Visit(
            start + datetime.timedelta(seconds=second),
            rng.choice([f"198.51.100.{second}", f"2001:db8::{second}"]),
            rng.choice(["GET"] * 8 + ["POST", "HEAD"]),
            ["blog.example.org", "img.example.org"][site],
            f"/p/{page}",
            f"v={version}" * bool(version),
            rng.choice([200] * 8 + [404, 503]),
            1000 + 2000 * site + 100 * page + version,
        )


VISITS = list(draw_visits())


def combined(v):
    return f'{v.ip} - - [{v.local}] "{v.request}" {v.status} {v.size} "-" "{AGENT}"'


def vhost(v):
    return f"{v.host}:443 {combined(v)}"


def haproxy(v, captures="{198.51.100.1|%s|curl/8} {text/html} ", request=None):
    return (
        f"{v.ip}:5123 [{v.when:%d/%b/%Y:%T}.000] in~ pool/<NOSRV> 0/0/-1/2/+3 {v.status} {v.size} "
        f'- - --NI 2/1/0/1/+1 0/0 {captures.replace("%s", v.host)}"{request or v.request}"'
    )


def envoy(v, flags="-"):
    return (
        f'[{v.iso}] "{v.request}" {v.status} {flags} 17 {v.size} 4 - "{v.ip}, 10.0.0.1" '
        f'"a "quoted" agent" "5f1e" "{v.host}" "10.0.0.2:80"'
    )


def elb(v):
    return (
        f"{v.iso} front {v.ip}:5123 - -1 0.002 -1 {v.status} - 17 {v.size} "
        f'"{v.method} https://{v.host}:443{v.target} HTTP/2.0" "{AGENT}" - -'
    )


def s3(v, bucket="media", tail=" - aWQ= SigV4 TLS_AES_128 QueryString %s TLSv1.3 - -"):
    return (
        f"7a9f {bucket} [{v.local}] {v.ip} arn:aws:iam::1:user/x 3E57 REST.{v.method}.OBJECT k "
        f'"{v.request}" {v.status} - {v.size} 99999 7 6 "-" "{AGENT}"{tail.replace("%s", v.host)}'
    )


def squid(v, fraction=".000"):
    result = f"TCP_MEM_HIT/{v.status}"
    return f"{v.unix}{fraction}      3 {v.ip} {result} {v.size} {v.method} {v.url} - NONE/- a/b"


CLOUDFRONT_FIELDS = (
    "date time x-edge-location sc-bytes c-ip cs-method cs(Host) cs-uri-stem sc-status cs(Referer) "
    "cs(User-Agent) cs-uri-query cs(Cookie) x-edge-result-type x-edge-request-id x-host-header"
)


def cloudfront(v):
    cells = [f"{v.when:%F\t%T}", "FRA2", v.size, v.ip, v.method, "d1.cloudfront.net", v.path]
    return "\t".join(map(str, [*cells, v.status, "-\ta", v.query or "-", "-\tHit\tid", v.host]))


def cloudfront_json(v):
    return dict(zip(CLOUDFRONT_FIELDS.split(), cloudfront(v).split("\t")))


def google(v):
    request = {"requestMethod": v.method, "requestUrl": v.url, "requestSize": "17"}
    request |= {"responseSize": str(v.size)} | ({"status": v.status} if v.status != 503 else {})
    return {"httpRequest": request, "jsonPayload": {"cacheId": "x"}, "timestamp": v.iso}


def fluentd(v):
    return {"host": v.ip, "method": v.method, "path": v.target, "code": v.status, "size": v.size}


def shipped(v, line):
    return {"@timestamp": "2025-06-01T00:00:00Z", "path": "/logs/a", "host": v.ip, "message": line}


def fastly(v):
    members = {"timestamp": f"{v.when:%FT%T%z}", "host": v.host, "url": v.target}
    members |= {"request_method": v.method, "response_status": v.status}
    return members | {"response_body_size": v.size, "response_state": "HIT"}


WITH_HOSTS = {
    "haproxy": haproxy,
    "haproxy h2": lambda v: haproxy(v, "", f"{v.method} {v.url} HTTP/2.0") + " 0/0/0/0/0 a/b/c",
    "squid": squid,
    "traffic server": lambda v: squid(v, ""),
    "traffic server extended": lambda v: (
        f'{v.ip} - - [{v.local}] "{v.method} {v.url} HTTP/1.1" {v.status} {v.size}' + " 5" * 9
    ),
    "traffic server welf": lambda v: (
        f'id=firewall time="{v.when:%F %T}" fw=a pri=6 proto=http duration=0.1 sent={v.size} '
        f"rcvd=17 src={v.ip} dst=0 dstname={v.host} user=- op={v.method} "
        f'arg="{v.target[1:]}" result={v.status} ref="-" agent="{AGENT}" cache=TCP_HIT'
    ),
    "envoy": envoy,
    "istio": lambda v: envoy(v, 'UF,URX via_upstream - "TLS error: 1 2"') + " inbound|80|| - - -",
    "istio with mixer": lambda v: envoy(v, 'DC "-" "-"'),
    "classic elb": elb,
    "alb": lambda v: f'h2 {elb(v)} arn:aws "Root=1" "-" "-" 0 {v.iso} "forward" "-" "-"',
    "s3": s3,
    "s3 without a host header": lambda v: s3(v, v.host, " -"),
    "cloudfront without a header": cloudfront,
    "cloudfront json": cloudfront_json,
    "cloudfront real time": lambda v: cloudfront_json(v)
    | {"cs(Host)": v.host, "x-host-header": "d1.cloudfront.net"},
    "cloudflare": lambda v: {
        "EdgeEndTimestamp": 1,
        "EdgeStartTimestamp": v.unix * 10**9,
        "ClientRequestPath": v.path,
        "ClientRequestURI": v.target,
        "ClientRequestHost": v.host,
        "ClientRequestMethod": v.method,
        "OriginResponseStatus": 0,
        "EdgeResponseStatus": v.status,
        "EdgeResponseBytes": v.size + v.unix % 99,
        "EdgeResponseBodyBytes": v.size,
    },
    "fastly": fastly,
    "google": google,
    "traefik": lambda v: {
        "time": "2025-06-01T00:00:00Z",
        "StartUTC": v.iso,
        "ClientHost": v.ip,
        "RequestAddr": f"{v.host}:443",
        "RequestMethod": v.method,
        "RequestPath": v.target,
        "OriginStatus": 0,
        "DownstreamStatus": v.status,
        "RequestContentSize": 17,
        "DownstreamContentSize": v.size,
    },
    "envoy json": lambda v: {
        "start_time": v.iso,
        ":authority": v.host,
        "method": v.method,
        "path": v.target,
        "response_code": v.status,
        "bytes_received": 17,
        "bytes_sent": v.size,
    },
    "elastic common schema": lambda v: {
        "@timestamp": v.iso,
        "host": {"name": v.ip},
        "log": {"file": {"path": "/logs/a"}},
        "url": {"path": v.path, "original": v.target, "domain": v.host},
        "http": {
            "request": {"method": v.method, "body": {"bytes": 17}},
            "response": {"status_code": v.status, "body": {"bytes": v.size}},
        },
    },
    "sizes of both messages": lambda v: {
        "started_at": v.unix * 1000,
        "request": {"size": 17, "method": v.method, "url": v.url, "id": v.unix},
        "response": {"size": v.size, "status": v.status},
    },
    "host after the time": lambda v: combined(v).replace("] ", f'] "{v.host}" ', 1),
    "host for the ident": lambda v: combined(v).replace(" - ", f" {v.host} ", 1),
}

WITHOUT_HOSTS = {
    "haproxy without captures": lambda v: haproxy(v, "")[:-1],
    "traefik common": lambda v: combined(v) + ' 7 "web@docker" "http://10.0.0.2:80" 3ms',
    "verdict first": lambda v: f"{['HIT', 'MISS'][v.unix % 2]} {combined(v)}",
    "iis": lambda v: (
        f"{v.ip}, -, {v.when:%m/%d/%y, %T}, W3SVC1, WEB, 10.0.0.2, 4, 17, {v.size}, {v.status}, 0, "
        f"{v.method}, {v.path}, {v.query or '-'},"
    ),
    "logstash": lambda v: shipped(v, "anything")
    | {"host": f"web{v.unix % 2}", "timestamp": v.local, "clientip": v.ip, "verb": v.method}
    | {"request": v.target, "response": str(v.status), "bytes": v.size},
    "fluentd": lambda v: {"time": v.unix} | fluentd(v),
    "fluentd's file": lambda v: f"{v.iso}\tweb.access\t{json.dumps(fluentd(v))}",
    "fluentd's output": lambda v: f"{v.when:%F %T.%f %z} web.access: {json.dumps(fluentd(v))}",
    "fluent bit": lambda v: f"web: [{v.unix}.000000000, {json.dumps(fluentd(v))}]",
}

LATER = "2025-06-01T00:00:00.123456789Z"


def docker(line):
    return json.dumps({"log": line + "\n", "stream": "stdout", "time": LATER}).replace(
        "=", r"\u003d"
    )


WRAPPERS = [
    lambda line: f"Feb  1 00:00:00 lb1 web[7]: {line}",
    lambda line: f"<134>Feb 11 00:00:00 web: {line}",
    lambda line: f"<134>{LATER} cache-fra1 web[7]: {line}",
    lambda line: f"2025-06-01T00:00:00+0200 lb1.example.org docker/3f2a[7]: {line}",
    lambda line: f"Sun 2025-06-01 00:00:00 CEST lb1 web[7]: {line}",
    lambda line: f"<134>1 {LATER} lb1 web 7 - - {line}",
    lambda line: f'99 <134>1 {LATER} lb1 web - - [a b="\\]"][c] \ufeff{line}',
    lambda line: json.dumps({"__REALTIME_TIMESTAMP": "1748736000000000", "MESSAGE": line}),
    docker,
    lambda line: f"{LATER} stdout F {line}",
    lambda line: f"{LATER} stdout P {line[:30]}\n{LATER} stdout F {line[30:]}",
    lambda line: f"\x1b[36mweb_1    |\x1b[0m {LATER} {line}",
    lambda line: f"[pod/web-5d/proxy] {line}",
    lambda line: f"/var/log/web/access.log.2.gz:17:{line}",
    lambda line: json.dumps({"_id": "x", "_source": shipped(VISITS[0], line)}),
    lambda line: docker(f"Feb  1 00:00:00 lb1 web[7]: {line}"),
]


def lines_of(write):
    return [line if isinstance(line, str) else json.dumps(line) for line in map(write, VISITS)]


@pytest.fixture(scope="module")
def read(lab):
    def simulate(lines, *options, **keywords):
        done = lab("simulate", "-", *OPTIONS, *options, input="\n".join(lines), **keywords)
        return json.loads(done.stdout or "null"), done.stderr

    return simulate


@pytest.fixture(scope="module")
def right(read):
    """The results with hosts and without, from traces in which nothing has to be recognised."""

    def reference(key):
        rows = lines_of(lambda v: f"{v.unix},{key(v)},{v.size},{v.method},{v.status}")
        results, told = read(["time,key,size,method,status", *rows])
        assert results["hits"] and results["uncacheable_lines"] and not told
        return results

    return {True: reference(lambda v: v.url), False: reference(lambda v: v.target)}


@pytest.mark.parametrize("name", [*WITH_HOSTS, *WITHOUT_HOSTS])
def test_a_format_gives_the_right_result(read, right, name):
    results, told = read(lines_of((WITH_HOSTS | WITHOUT_HOSTS)[name]))
    assert results == right[name in WITH_HOSTS]
    guesses = name in ("haproxy", "host for the ident", "iis") or name.startswith("fluent")
    assert "read as" in told and ("warning" in told) == guesses, told


@pytest.mark.parametrize("write", [vhost, haproxy, squid, envoy, elb, s3, cloudfront, google])
def test_any_format_may_be_in_any_wrapping(read, right, write):
    lines = [WRAPPERS[i % len(WRAPPERS)](line) for i, line in enumerate(lines_of(write))]
    assert read(["-- Boot 5c1f --", *lines])[0] == right[True]


@pytest.mark.parametrize("wrap", [str, docker, WRAPPERS[0]])
def test_a_w3c_log_may_be_wrapped_with_its_header(read, right, wrap):
    header = "#Fields: date time date-local time-local sc-status cs(Host) cs-uri cs-method sc-bytes"
    rows = lines_of(
        lambda v: f"{v.when:%F %T} {v.when + datetime.timedelta(hours=2):%F %T} {v.status} "
        f'"{v.host}" {v.target} {v.method} {v.size}'
    )
    assert read(map(wrap, ["#Version: 1.0", header, *rows]))[0] == right[True]


def test_cloudfront_is_keyed_by_the_host_that_clients_asked_for(read, right):
    results, told = read([f"#Fields: {CLOUDFRONT_FIELDS}", *lines_of(cloudfront)])
    assert results == right[True] and "host from x-host-header" in told


def test_docker_cuts_a_long_line_into_parts(read, right):
    lines = lines_of(lambda v: vhost(v).replace(" - - ", f" - {'u' * 17000 * (v.unix % 50 < 1)}u "))
    parts = [(line + "\n")[at : at + 16384] for line in lines for at in range(0, len(line), 16384)]
    assert len(parts) > len(lines)
    assert read(json.dumps({"log": part, "time": LATER}) for part in parts)[0] == right[True]


def test_json_may_be_spread_over_lines_or_in_an_array(read, right):
    assert read([json.dumps([google(v) for v in VISITS], indent=2)])[0] == right[True]
    assert read(["[" + ",\n".join(lines_of(google)) + "]"])[0] == right[True]
    assert read([*lines_of(google), "{", '  "a": 1'])[0] == right[True] | {"bad_lines": 1}
    assert read(["{", "stray", *lines_of(vhost)])[0] == right[True] | {"bad_lines": 1}


def test_a_shipper_s_file_is_not_taken_for_a_url(read, right):
    lines = lines_of(lambda v: shipped(v, vhost(v)))
    error = json.dumps(shipped(VISITS[0], "upstream timed out"))
    assert read([error, *lines])[0] == right[True] | {"bad_lines": 1}


GIVEN = {
    '$remote_addr [$time_local] "$request" $status $request_length $bytes_sent "$host"': (
        lambda v: f'{v.ip} [{v.local}] "{v.request}" {v.status} 17 {v.size} "{v.host}" more'
    ),
    "log_format main escape=default '$upstream_addr $http_user_agent $time_local '\n"
    "  '$request ${status}s $body_bytes_sent $https $host';": (
        lambda v: f"a:1, b:2 : c:3 {AGENT} {v.local} {v.request} {v.status}s {v.size}  {v.host}"
    ),
    "$msec|$request_method|$scheme://$host$uri$is_args$args|$status|$bytes_sent": (
        lambda v: f"{v.unix}.000|{v.method}|{v.url}|{v.status}|{v.size}"
    ),
    '{"a":"$http_x","b":"$time_iso8601","c":"$request","d":$status,"e":$bytes_sent,"f":"$host"}': (
        lambda v: json.dumps(
            dict(a='",', b=v.iso, c=v.request, d=v.status, e=v.size, f=v.host), separators=",:"
        )
    ),
    r'LogFormat "%h %t \"%r\" %>s %D %O %b \"%{User-Agent}i\" 9%% %{Host}i:%p" mine': (
        lambda v: f'{v.ip} [{v.local}] "{v.request}" {v.status} 4 7 {v.size} "a\\"" 9% {v.host}:1'
    ),
    r"[%{%d/%b/%Y %T}t.%{msec_frac}t %{%z}t]\t%v\t%m\t%U%q\t%s\t%B": (
        lambda v: f"[{v.when:%d/%b/%Y %T.000 %z}]\t{v.host}\t{v.method}\t{v.target}\t{v.status}"
        f"\t{v.size}"
    ),
}


@pytest.mark.parametrize("text", GIVEN, ids=lambda text: text[:20])
def test_a_format_string_describes_a_log(read, right, text):
    lines = [(str, docker)[i % 2](line) for i, line in enumerate(lines_of(GIVEN[text]))]
    results, told = read([*lines, combined(VISITS[0])], "--log-format", text)
    assert results == right[True] | {"bad_lines": 1}
    assert "does not fit --log-format" in told and told.count("warning") == 1


def test_a_mapping_names_members_and_columns(read, right):
    def record(v):
        inner = {"site": v.host, "how": v.method, "what": v.target}
        return {"at": v.iso, "time": 0.2, "key": "k", "in": inner, "out": {"size": v.size}}

    mapping = ["--log-fields", "time=at, url=in.what,host=in.site,method=in.how,size=out.size"]
    results, told = read(lines_of(lambda v: record(v) | {"status": v.status}), *mapping)
    assert results == right[True] and "url from in.what" in told and "warning" not in told
    rows = lines_of(lambda v: f"{v.iso};{v.target};{v.host};{v.method};{v.size};{v.status}")
    assert read(["At;In What;In Site;In How;Out Size;Status", *rows], *mapping)[0] == right[True]
    assert read(lines_of(squid), "--log-fields", "host=-")[0] == right[False]


@pytest.mark.release_only
@pytest.mark.parametrize(
    "option, value, cause",
    [
        ("--log-format", "combined", "no time"),
        ("--log-format", "%t %s", "no URL"),
        ("--log-format", "$msec $uri $status$bytes_sent", "separates the fields in $status$bytes"),
        ("--log-format", "$a " * 600, "more than 512 variables"),
        ("--log-fields", "when=ts", "'when=ts' is not FIELD=NAME"),
        ("--log-fields", "url=a,url=b", "url is given twice"),
        ("--log-fields", "url=a,host=a", "two fields"),
        ("--log-fields", "status=statos", "no request has a field named 'statos'"),
    ],
    ids=lambda value: value[:20],
)
def test_a_wrong_description_is_an_error(read, option, value, cause):
    assert cause in read(lines_of(fastly), option, value, status=1)[1]


@pytest.mark.release_only
@pytest.mark.parametrize(
    "write, warning",
    [
        (lambda v: {"time": v.unix, "url": v.url, "status": 200}, "no method was found"),
        (lambda v: {"time": v.unix, "url": v.url, "code": "NL"}, "no status was found"),
        (lambda v: {"time": v.unix, "id": v.unix, "event": "get"}, "names the object is a guess"),
        (lambda v: f'{combined(v)} "{v.host}"', "may be the host was not used"),
        (lambda v: f"{combined(v)} rt=0.1 host={v.host}", "may be the host was not used"),
        (lambda v: combined(v).replace(" [", f" {v.host} ["), "may be the host was not used"),
        (lambda v: f"some prefix {vhost(v)}", "may be the host was not used"),
        (lambda v: combined(v).replace(' "-"', ' 17 "-"'), "several numbers follow the status"),
        (lambda v: f"web{v.unix % 2} {combined(v)}", "the host is a guess"),
        (lambda v: squid(v._replace(path=v.path + "?", query="")), "strip_query_terms"),
        (lambda v: (combined, vhost)[v.unix % 2](v), "one URL may count as two"),
    ],
)
def test_a_doubtful_reading_is_announced_once(read, write, warning):
    assert read(lines_of(write))[1].count(warning) == 1


@pytest.mark.release_only
def test_no_line_takes_long_to_refuse(read):
    """Work that grew with the square of a line's length would take minutes here."""
    starts = ["", f'[{LATER}] "', f'{LATER} a b c 1 1 1 1 1 1 1 "', "<1>1 a b c d e ", "a: [1, {"]
    starts.append(s3(VISITS[0]).split(AGENT)[0])
    pieces = ['" 200 - ', '] "', "a ", '" "', '{"url":', "\\"]
    lines = [start + piece * (150_000 // len(piece)) for start in starts for piece in pieces]
    for options in [], ["--log-format", "$http_a $http_b $http_c [$time_local] $request $status"]:
        read([*lines, f"a b c [{VISITS[0].local}] GET / HTTP/1.1 200", vhost(VISITS[0])], *options)
