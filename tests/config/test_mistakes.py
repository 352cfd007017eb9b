"""What people write who come from nginx, Varnish, YAML, TOML or a shell, and what they are told."""

import re

import pytest

ORIGIN = "--origin", "http://127.0.0.1:8000"


def route(line):
    return f"route NAME {{ {line} }}"


# Each line loads, and draws one warning that has this advice.
WARNED = {
    route('path = "/admin, /account"'): 'write path = {"/admin", "/account"}',
    route('path = {"/a", "/b /c"}'): 'write path = {"/b", "/c"}',
    route('path = "/d|/e"'): 'write {"/d", "/e"}',
    route('path = "/(f|g)/.+"'): 'write {"/f/", "/g/"}',
    route('path = "/{h,i}/"'): 'write {"/h/", "/i/"}',
    route(r"path = '/login\.php$'"): 'write {"/login.php"}',
    route('path = "/v[0-9]/admin"'): "list each one",
    route("path = /users/:id"): "list each one",
    route('suffix = ".{css,js}"'): 'write {".css", ".js"}',
    route("path = /$SECTION/"): '"${SECTION}"',
    route('path = "/j\u00a0"'): "no-break or zero-width space",
    route("host = _"): "leave host out",
    route('host = a bypass_cookies = "session|sid"'): 'write {"session", "sid"}',
    route('host = b bypass_cookies = "^(sid|wp_[a-z]+)$"'): 'write {"sid", "wp_*"}',
    route("host = c ignore_query = utm_.*"): 'write {"utm_*"}',
    route("host = d ignore_query = utm_?"): "list each one",
    route("host = e ignore_query = [gclid]"): "a list stands in braces",
    route("host = f ignore_query = []"): "a list stands in braces",
    route("host = g ignore_query += b"): "replaces the top level's list",
    route("host = h force_ttl = 1M"): "minutes, not months",
    route("host = i connect_timeout = 5000"): "write 5000ms",
    route("host = j origin = http://a:443"): "write https://a:443",
    'admin_token = "$TOKEN"': '"${TOKEN}"',
    "purge_token = '${HOME}'": 'single quotes: write "${HOME}"',
    "redis = redis://:$REDIS_PASSWORD@a": "without braces",
    'redis_prefix = "{{ site }}"': "placeholder",
    "state_dir = ~": '"${HOME}"',
    "access_log = stdout": "standard output is written -",
    "purge_from += 10.0.0.0/8": "replaces the default",
    "trusted_proxies = 10.0.0.0": "10.0.0.0/8",
    "user = ${EMPTY}": "the environment variable EMPTY is empty",
    "; workers = 1": "';' starts no comment",
    "max_object_size = 1g": "write max_object_size = 128m",
    'include("{a,b}*.conf")': "an include takes one pattern",
}

RIGHT = r"""
ignore_query = {"utm_*", "$filter", "page[size]", "ids[]", "a+b", "ctl00$Main", "*"}
bypass_cookies = {".AspNetCore.*", "__Host-id", "next-auth\x2e*"}
admin_token = "pa$$WORD$2y$10$Ab"; purge_token = "${ODD}"
redis = "redis://:x$Yz9@[::1]"
user = "${EMPTY:-}"
listen = {[::1]:0, :0}
purge_from = {}
purge_from += {10.0.0.0/8, 10.1.2.0, ::1}
memory = "64 MB" max_object_size = 32m
origin_timeout = 86400 connect_timeout = 30 stale_limit = 2592000
access_log = off
route a { path = {/~me, "/my files/", "/a,b", "/wiki/C_(language)", /odata/$metadata, /c++/, /a:b} }
route b { host = {[::1], *.example.com} bypass_cookies = a bypass_cookies += b }
"""

# Each is refused, with this cause for its last line.
REFUSED = {
    "memory = 512 MB": "memory: a space parts the number from its unit: write memory = 512MB",
    "default_ttl = 5 min": "write default_ttl = 5min",
    "memory = 1,5g": "a number has no comma",
    "memory = 1g,": "settings have none between them",
    "memory = {1g}": "it takes one value, not a list",
    "memory = $MEMORY": '"${MEMORY}"',
    "memory = ${EMPTY}": "the environment variable EMPTY is empty",
    'memory = ""': "the value is empty: write memory = SIZE",
    "memory = ;": "no value follows '=': write memory = SIZE",
    "route a { path = }": "{} is the empty list",
    'origin = ["http://a", "http://b"]': "origin: a list stands in braces",
    "origin = [http://a]": "origin: a list stands in braces",
    "origin = (http://a http://b)": "origin: a list stands in braces",
    "origin = http://a, http://b": "several are written origin = {",
    "origin = {http://a http://b}": "a list has commas",
    'listen = ":80, :81"': 'write listen = {":80", ":81"}',
    'route a { path = "~ ^/api/.*" }': 'write {"/api/"}',
    "route a { host = .a.test }": 'write {"a.test", "*.a.test"}',
    "route { path = /a }": "a route needs a name",
    "memory: 1g": "write memory = SIZE",
    "memory 1g;": "write memory = SIZE",
    "memory\u00a0= 1g": "it is a no-break space",
    "[cache]": "there are no [sections]",
    "export MEMORY=1g": "without 'export'",
    '{"memory": "1g"}': "this is not JSON",
    "proxy_pass http://a;": "did you mean 'origin'?",
    "read_timeout = 5s": "did you mean 'origin_timeout'?",
    "maxConnections = 5": "did you mean 'max_connections'?",
    "server_name a;": "did you mean 'host', which belongs in a route section?",
    "min_object_size = 1k": "--help lists them all",
    "prefetch_count = 1": "--help lists them all",
}


@pytest.fixture
def check(run_forecache, tmp_path, monkeypatch):
    monkeypatch.setenv("EMPTY", "")
    monkeypatch.setenv("ODD", "$HOME")
    monkeypatch.setenv("HOME", str(tmp_path))

    def run(text, *arguments, status=0):
        (tmp_path / "main").write_text('# The file that is named.\ninclude("part")\n')
        (tmp_path / "part").write_text(text)
        arguments = "--check", "-c", tmp_path / "main", *ORIGIN, *arguments
        return run_forecache(*arguments, status=status).stderr

    return run


def test_a_value_that_cannot_be_meant_loads_with_a_warning(check):
    lines = [line.replace("route NAME", f"route r{n}") for n, line in enumerate(WARNED)]
    said = check("\n".join([*lines, "ignore_query = a"]))
    warnings = re.findall(r"warning: \S+/part:(\d+): (.*)", said)
    assert sorted(int(line) for line, _ in warnings) == list(range(1, len(lines) + 1)), said
    for line, warning in warnings:
        assert list(WARNED.values())[int(line) - 1] in warning


def test_a_right_file_draws_none(check):
    assert check(RIGHT) == ""


def test_an_error_gives_the_true_cause(check):
    for text, cause in REFUSED.items():
        said = check(f"# Line 1.\n{text}\n", status=1)
        assert "/part:2: " in said and cause in said, text


def test_the_line_is_that_of_the_setting(check):
    for text in (
        'origin = [\n"http://a",\n]',
        "memory = // later\nworkers = 1",
        "memory\nuser = a",
    ):
        assert "/part:1: " in check(text, status=1), text


def test_flags_are_checked_too(check):
    flags = "ignore_query=a|b", "purge_token=${TOKEN}", "state_dir=~", "memory=1m"
    said = check("max_object_size = 1m", *(f"--set={flag}" for flag in flags))
    assert "on the command line: ignore_query: 'a|b'" in said
    assert "on the command line: purge_token: it holds a variable" in said
    assert "on the command line: state_dir: '~'" in said
    assert "/part:1: max_object_size is more than memory can hold" in said


@pytest.mark.parametrize(
    "text, status",
    [
        (
            'admin_token = "$HUNTER" purge_token = "\'$hunter\'" redis = redis://:$HUNTER@a',
            0,
        ),
        ("admin_token:hunter", 1),
        ("admin_token hunter", 1),
        ("admin_token = a hunter=b", 1),
        ('redis = ["redis://:hunter@a"]', 1),
        ('origin = "http://me:hunter@a, http://b"', 1),
    ],
)
def test_no_message_repeats_a_secret(check, text, status):
    said = check(text, status=status)
    assert said and "hunter" not in said.lower()


def test_a_start_and_a_reload_warn_and_keep_the_meaning(origin, forecache):
    origin.serve("*", "page", {"Cache-Control": "max-age=60"})
    proxy = forecache("--origin", origin.url, conf='bypass_cookies = "a|b"')
    proxy.wait_for_log('write {"a", "b"}')
    proxy.get("/")
    assert proxy.get("/", {"Cookie": "a=1"}).hit
    assert not proxy.get("/", {"Cookie": "a|b=1"}).hit
    proxy.reload(conf='bypass_cookies = "c|d"')
    proxy.wait_for_log('write {"c", "d"}')
