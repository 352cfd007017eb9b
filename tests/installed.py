"""What an installed Forecache must do. scripts/check-install runs this with $FORECACHE_BUILD set to
the directory of the installed programs."""

import os
import re
import subprocess
import time

import pytest
from support import BUILD, TOP, wait_until
from support.manual import broken_links

PREFIX = BUILD.parent
ROOT = PREFIX.parent


def output_of(*command, **variables):
    done = subprocess.run(command, capture_output=True, text=True, env={**os.environ, **variables})
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def test_it_serves_and_prefetches_with_the_installed_settings(origin, forecache):
    origin.serve("*", "page", {"Cache-Control": "max-age=1"})
    conf = ROOT / "etc/forecache/forecache.conf"
    proxy = forecache("-c", conf, "--origin", origin.url, popen={"cwd": "/"})
    client = proxy.connect()

    def poll():
        time.sleep(2)
        responses = [client.get(f"/{number}") for number in range(100)]
        assert {response.text for response in responses} == {"page"}
        return any(response.cache_status.get("detail") == "prefetched" for response in responses)

    wait_until(poll, "a hit on a pre-fetched object", timeout=90)
    assert any(request.is_prefetch for request in origin.requests)
    assert proxy.admin("/").status == 200


@pytest.mark.parametrize(
    "page, word",
    [
        ("forecache", "--state-dir"),
        ("forecache.conf", "prefetch_cost"),
        ("forecache-lab", "simulate"),
    ],
)
def test_the_manual_pages_format_cleanly(page, word):
    assert word in output_of("man", "--warnings", page, MANPATH=str(PREFIX / "share/man"))


def test_the_manual_has_its_pages_and_pictures_under_the_names_that_link_to_them():
    manual = PREFIX / "share/doc/forecache/docs"
    parts = [path for path in (TOP / "docs").rglob("*") if path.suffix in (".md", ".png", ".svg")]
    wanted = [manual / path.relative_to(TOP / "docs") for path in parts]
    assert wanted and [path for path in wanted if not path.exists()] == []


def test_the_manuals_links_resolve_unless_they_lead_to_source_code():
    broken = broken_links(PREFIX / "share/doc/forecache")
    assert [link for link in broken if not re.search(r": \.\./(src|module|tests)/", link)] == []


def test_a_module_builds_against_the_installed_header_and_runs(origin, forecache, tmp_path):
    # pkg-config adds the root to paths that do not start with it yet.
    flags = output_of(
        *("pkg-config", "--cflags", "forecache"),
        PKG_CONFIG_PATH=str(PREFIX / "share/pkgconfig"),
        PKG_CONFIG_SYSROOT_DIR=str(ROOT),
        PKG_CONFIG_ALLOW_SYSTEM_CFLAGS="1",
    )
    module = tmp_path / "module.so"
    output_of("cc", "-shared", "-fPIC", *flags.split(), TOP / "tests/modules/eager.c", "-o", module)
    origin.serve("/", "page", {"Cache-Control": "max-age=60"})
    proxy = forecache("--policy", module)
    proxy.get("/")
    assert proxy.get("/").hit


def test_the_unit_is_hardened():
    (unit,) = ROOT.rglob("forecache.service")
    report = output_of("systemd-analyze", "security", "--offline=true", "--threshold=20", unit)
    assert "Overall exposure level" in report
