"""The manual's examples work as written, and its links lead somewhere."""

import os
import re
import shutil
import socket
import subprocess

import pytest
from support import BUILD, PATIENCE, TOP, wait_until
from support.manual import blocks, broken_links, pages

pytestmark = pytest.mark.release_only

GETTING_STARTED = (TOP / "docs/getting-started.md").read_text()
CONF_LINE = re.compile(r"(?m)^(\w+ \+?= |route\b.*\{|certificate \{|include\()")


def conf_examples():
    """Every block of settings, and the single settings that one page advises in its tables."""
    for page in pages(TOP):
        examples = list(filter(CONF_LINE.search, blocks(page.read_text())))
        if page.name == "not-cached.md":
            examples += filter(CONF_LINE.match, re.findall(r"`([^`\n]+)`", page.read_text()))
        for number, example in enumerate(dict.fromkeys(examples), 1):
            yield pytest.param(example, id=f"{page.stem}-{number}")


@pytest.mark.parametrize("example", conf_examples())
def test_a_conf_example_passes_without_a_warning(example, run_forecache, authority, tmp_path):
    example = re.sub(r"/(etc|var/log|var/lib)/forecache", str(tmp_path), example)
    chain, key = authority.issue("example.com")
    for name in re.findall(r"[\w.-]+\.(?:pem|key|html)\b", example):
        (tmp_path / name).write_text(chain.read_text() + key.read_text())
    if not re.search(r"(?m)^origin = ", example):
        example = f'origin = "http://127.0.0.1:8000"\n{example}\n'
    (conf := tmp_path / "example.conf").write_text(example)
    variables = dict.fromkeys(re.findall(r"\$\{(\w+)\}", example), "a-long-enough-secret")
    variables["ORIGIN"] = "http://127.0.0.1:8000"
    done = run_forecache("-c", conf, "--check", env=os.environ | variables)
    assert "warning" not in done.stderr


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def test_the_first_hit(free_port, cleanup, tmp_path):
    ports = {written: free_port() for written in ("8000", "8080", "8081")}
    section = GETTING_STARTED.partition("## Your first hit")[2].partition("\n## ")[0]
    section = re.sub("|".join(ports), lambda found: str(ports[found[0]]), section)
    (tmp_path / "forecache.conf").write_text(*blocks(section))
    steps = re.findall(r"(?m)^\$ (.*)\n((?:[^$].*\n)*)", "".join(blocks(section, "console")))
    assert any("forecache; hit" in shown for _, shown in steps)

    environment = {"PATH": f"{BUILD}:{os.environ['PATH']}"}
    shell = {"shell": True, "cwd": tmp_path, "env": environment, "text": True}
    for command, shown in steps:
        if command.endswith("&"):
            server = cleanup.enter_context(subprocess.Popen(f"exec {command[:-1]}", **shell))
            cleanup.callback(server.terminate)
            port = ports["8081" if command.startswith("forecache") else "8000"]
            wait_until(lambda: is_listening(port), command)
        else:
            assert subprocess.check_output(command, timeout=PATIENCE, **shell) == shown, command


@pytest.mark.skipif(not shutil.which("promtool"), reason="needs Prometheus's promtool")
def test_the_alerts_are_valid_and_use_metrics_that_exist(redis, node, tmp_path):
    (rules,) = blocks(GETTING_STARTED, "yaml")
    (path := tmp_path / "alerts.yml").write_text(rules)
    subprocess.run(["promtool", "check", "rules", path], check=True)
    served = {sample.partition("{")[0] for sample in node(redis.url).metrics()}
    assert set(re.findall(r"forecache_\w+", rules)) <= served


def test_every_link_and_anchor_resolves():
    assert broken_links(TOP) == []


def test_the_readme_lists_every_page():
    readme = (TOP / "README.md").read_text()
    names = [str(page.relative_to(TOP)) for page in pages(TOP)[1:]]
    assert [name for name in names if f"({name})" not in readme] == []
