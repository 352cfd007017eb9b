"""Flags and conf files, as an operator meets them. tests/unit/config has the finer points."""

import codecs
import re
from pathlib import Path

import pytest
from support import TOP
from support.process import run

SHIPPED = [TOP / "conf/forecache.conf", *sorted((TOP / "conf/examples").glob("*.conf"))]
ORIGIN = "--origin", "http://127.0.0.1:8000"


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.name)
def test_a_shipped_file_is_valid(run_forecache, path):
    assert run_forecache("-c", path, "--check").stderr == ""


def test_what_the_main_file_has_commented_out_works_too(run_forecache, authority, tmp_path):
    certificate = authority.issue("example.com")
    text = re.sub(r"(?m)^#(?=\S|    )", "", (TOP / "conf/forecache.conf").read_text())
    for old, new in {
        "/etc/forecache/example.com.pem": certificate.path,
        "/etc/forecache/example.com.key": certificate.key,
        "/var/log/forecache": tmp_path,
        "user = forecache": "user = nobody",
        "${REDIS_PASSWORD}": "secret",
    }.items():
        assert old in text
        text = text.replace(old, str(new))
    (tmp_path / "conf").write_text(text)
    (tmp_path / "conf.d").mkdir()
    run_forecache("-c", tmp_path / "conf", "--check")


@pytest.mark.parametrize(
    "mark, encoding, newline",
    [
        (b"", "utf-8", "\n"),
        (codecs.BOM_UTF8, "utf-8", "\r\n"),
        (codecs.BOM_UTF16_LE, "utf-16-le", "\r\n"),
        (codecs.BOM_UTF16_BE, "utf-16-be", "\n"),
        (b"", "utf-16-le", "\r"),
    ],
)
def test_any_encoding_reads_alike(run_forecache, tmp_path, mark, encoding, newline):
    def write(name, text):
        (tmp_path / name).write_bytes(mark + text.replace("\n", newline).encode(encoding))

    write("main", 'origin = http://a\n# café\ninclude("more")\n')
    write("more", 'memory = 1g\n\nuser = "zoë"\n')
    done = run_forecache("-c", tmp_path / "main", "--check", status=1)
    assert "no account named 'zoë'" in done.stderr
    run_forecache("-c", tmp_path / "main", "--check", "--set", "user=nobody")


def test_includes_start_at_their_own_file_and_keep_their_own_lines(run_forecache, tmp_path):
    (tmp_path / "conf.d").mkdir()
    (tmp_path / "main").write_text('\ninclude("conf.d/*.conf") include("*.none")\nworkers = 0\n')
    (tmp_path / "conf.d/1.conf").write_text('route a { include("${UNSET_NAME:-inner}") }')
    (inner := tmp_path / "conf.d/inner").write_text("path = /a\n# note\nprefech = false")
    arguments = "-c", tmp_path / "main", "--check", *ORIGIN
    assert f"{inner}:3: unknown setting 'prefech'" in run_forecache(*arguments, status=1).stderr
    inner.write_text("path = /a")
    assert f"{tmp_path}/main:3: workers" in run_forecache(*arguments, status=1).stderr
    inner.write_text('include("inner")')
    assert "does a file include itself?" in run_forecache(*arguments, status=1).stderr


@pytest.mark.parametrize("name", ["more", "mo*"])
def test_the_directory_of_a_file_is_no_pattern(run_forecache, tmp_path, name):
    (directory := tmp_path / "site [old]").mkdir()
    (directory / "main").write_text(f'include("{name}")')
    (directory / "more").write_text("origin = http://a")
    run_forecache("-c", directory / "main", "--check")


def test_a_setting_that_is_given_twice_draws_a_warning(run_forecache, tmp_path):
    (tmp_path / "conf").write_text("origin = http://a\norigin = http://b\n")
    warning = run_forecache("-c", tmp_path / "conf", "--check").stderr
    assert "conf:2: this origin replaces that of line 1; += adds to a list" in warning


def test_flags_override_the_file(origin, forecache):
    origin.serve("/", "from the flag")
    conf = "origin = http://127.0.0.1:1\nmemory = 1g\ndefault_ttl = 0"
    proxy = forecache(f"--origin={origin.url}", "--memory", "16m", conf=conf, default_ttl="1h")
    assert proxy.get("/").text == "from the flag"
    assert proxy.get("/").hit
    proxy.wait_for_log("memory 16 MB")


@pytest.mark.parametrize(
    "arguments, status, message",
    [
        ((), 1, "there is no origin: give --origin URL"),
        (("--origin",), 2, "--origin needs a value"),
        (("--origin", "--check"), 2, "--origin needs a value"),
        (("--prefetch-cost", "1"), 2, "--set prefetch_cost=VALUE"),
        (("my.conf",), 2, "'my.conf' is not a flag"),
        (("-c", "a", "-c", "b"), 2, "-c is given twice"),
        (("-c", "/no/such/file"), 1, "cannot read /no/such/file: No such file"),
        (("-c", "/"), 1, "cannot read /: Is a directory"),
        (("-c", "/bin/sh"), 1, "is not a text file"),
        (("--origin", "example.com"), 1, "does not start with http://"),
        ((*ORIGIN, "--memory", "much"), 1, "on the command line: memory: 'much' is not a size"),
        ((*ORIGIN, "--set", "memroy=1g"), 1, "did you mean 'memory'?"),
        ((*ORIGIN, "--set", "memory"), 1, "has no value"),
        ((*ORIGIN, "--check", "--set", "access_log=/no/such/log"), 1, "cannot open /no/such/log"),
        ((*ORIGIN, "--check", "--set", "access_log=."), 1, "cannot open .: Is a directory"),
        ((*ORIGIN, "--check", "--set", "purge_token=none"), 0, "'none' is taken for the secret"),
        ((*ORIGIN, "--check", "--state-dir", "off"), 0, "'off' is taken for a path"),
    ],
)
def test_a_bad_command_line_is_explained(run_forecache, arguments, status, message):
    assert message in run_forecache(*arguments, status=status).stderr


def test_check_wants_whole_certificates_in_a_ca_file(run_forecache, authority, tmp_path):
    def check(path, status):
        arguments = "--check", "--origin", "https://a.test", "--set", f"origin_ca_file={path}"
        return run_forecache(*arguments, status=status).stderr

    check(authority.ca_file, 0)
    pem, path = authority.ca_file.read_text(), tmp_path / "ca.pem"
    for text in "", "<html>Not Found</html>", authority.issue("a.test").key.read_text():
        path.write_text(text)
        assert f"origin_ca_file: {path} holds no certificate" in check(path, 1)
    path.write_text(pem + pem[:200])
    assert f"origin_ca_file: {path} is damaged" in check(path, 1)
    assert f"origin_ca_file: {tmp_path} is not a file" in check(tmp_path, 1)


def test_a_ca_file_that_no_origin_needs_may_be_empty(run_forecache, tmp_path):
    (path := tmp_path / "ca.pem").touch()
    run_forecache("--check", *ORIGIN, "--set", f"origin_ca_file={path}")


def test_a_route_in_a_legacy_code_page_works_and_draws_warnings(origin, forecache, tmp_path):
    origin.serve("*", "fine")
    text = f"route 'caf\xe9' {{ path = '/caf\xe9' origin = '{origin.url}' }}"
    (tmp_path / "route").write_bytes(text.encode("latin-1"))
    proxy = forecache(conf=f'include("{tmp_path}/route")')
    assert proxy.get("/caf%E9").text == "fine"
    proxy.wait_for_log("route:1: the route's name is not UTF-8")
    proxy.wait_for_log("route:1: a path of the route is not UTF-8")


def test_check_refuses_more_origins_than_a_start_would_take(origin, forecache, run_forecache):
    forecache("--origin", ",".join([origin.url] * 64))
    refused = run_forecache("--check", "--origin", ",".join([origin.url] * 65), status=1)
    assert "origin has 65 URLs, and the most is 64" in refused.stderr


def test_check_binds_and_writes_nothing(origin, run_forecache, tmp_path):
    taken = f"127.0.0.1:{origin.port}"
    files = "--set", f"access_log={tmp_path}/log", "--state-dir", tmp_path / "state"
    assert "valid" in run_forecache("--check", *ORIGIN, "--listen", taken, *files).stdout
    assert list(tmp_path.iterdir()) == []


def test_secrets_leave_the_process_list(forecache):
    proxy = forecache(purge_token="hunter2")
    arguments = Path(f"/proc/{proxy.process.pid}/cmdline").read_text()
    assert "purge_token=*******" in arguments and "hunter2" not in arguments
    forwarded = {"X-Forwarded-For": "192.0.2.1"}
    assert proxy.request("PURGE", "/", forwarded).status == 403
    assert (
        proxy.request("PURGE", "/", {**forwarded, "Authorization": "Bearer hunter2"}).status != 403
    )


def test_the_reference_is_current_and_help_covers_it(run_forecache):
    reference = run("print-reference", "markdown").stdout
    page = (TOP / "docs/configuration.md").read_text()
    assert page.endswith(reference), "run: make -C build update-reference"
    usage = run_forecache("--help").stdout
    names = re.findall(r"(?m)^\| `(\w+) =", reference)
    assert "memory" in names
    assert [name for name in names if f"\n  {name} = " not in usage] == []
