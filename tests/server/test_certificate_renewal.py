"""Certificates are taken up when their files change, with no reload."""

import os
import pwd
import shutil
import tempfile
from pathlib import Path

import pytest
from support import wait_until

KEPT = "the certificate in use is kept"


@pytest.fixture
def directory(cleanup):
    """Unlike tmp_path, any account can reach it."""
    path = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
    path.chmod(0o755)
    return path


def install(certificate, directory):
    directory.mkdir(exist_ok=True)
    files = directory / "chain.pem", directory / "key.pem"
    return tuple(map(shutil.copyfile, certificate, files))


def relink(link, target):
    link.with_name("new link").symlink_to(target)
    link.with_name("new link").rename(link)


def edition(proxy, authority, host):
    """Each test's certificates have a second name, by which they are told apart."""
    client = proxy.connect(proxy.tls_port, host=host, tls=authority.client_context())
    with client:
        return client.socket.getpeercert()["subjectAltName"][1][1]


def test_every_way_of_replacing_the_files_is_seen(tls_forecache, authority, directory):
    hosts = "overwritten", "certbot", "kubernetes"
    plain = install(authority.issue("overwritten", "old"), directory / "plain")
    first, second, third, fourth = (
        install(authority.issue(host, age), directory / f"{host}-{age}")
        for host in hosts[1:]
        for age in ("old", "new")
    )
    links = directory / "chain.pem", directory / "key.pem"
    for link, target in zip(links, first):
        relink(link, target)
    relink(directory / "..data", third[0].parent)
    mounted = directory / "..data/chain.pem", directory / "..data/key.pem"
    proxy = tls_forecache(plain, links, mounted)
    kept_open = proxy.connect(proxy.tls_port, host="certbot", tls=authority.client_context())

    install(authority.issue("overwritten", "new"), directory / "plain")
    for link, target in zip(links, second):
        relink(link, target)
    relink(directory / "..data", fourth[0].parent)
    wait_until(lambda: all(edition(proxy, authority, host) == "new" for host in hosts))
    assert kept_open.get("/").status == 404
    proxy.wait_for_log("now using the new certificate", 3)
    assert "reloaded" not in proxy.log


def test_unusable_files_change_nothing_and_hold_up_no_other(tls_forecache, authority, directory):
    hosts = "mismatched", "torn", "missing", "sound"
    files = {host: install(authority.issue(host, "old"), directory / host) for host in hosts}
    renewed = {host: authority.issue(host, "new") for host in hosts}
    proxy = tls_forecache(*files.values())

    shutil.copyfile(renewed["mismatched"].path, files["mismatched"][0])
    files["torn"][0].write_text(renewed["torn"].path.read_text()[:300])
    files["missing"][1].unlink()
    install(renewed["sound"], directory / "sound")
    for text in "is not the key of", "not a chain of PEM", "No such file", "now using":
        proxy.wait_for_log(text)
    assert [edition(proxy, authority, host) for host in hosts] == ["old", "old", "old", "new"]

    for host in hosts:
        install(renewed[host], directory / host)
    wait_until(lambda: all(edition(proxy, authority, host) == "new" for host in hosts))


@pytest.mark.release_only  # LeakSanitizer cannot inspect a process that has changed its user
@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give up root")
def test_files_that_only_root_can_read_wait_until_the_account_can(
    tls_forecache, authority, directory
):
    _, key = files = install(authority.issue("private", "old"), directory)
    key.chmod(0o640)
    proxy = tls_forecache(files, user="nobody")
    install(authority.issue("private", "new"), directory)
    proxy.wait_for_log(f"{KEPT}: cannot read {key}: Permission denied")
    assert edition(proxy, authority, "private") == "old"
    os.chown(key, -1, pwd.getpwnam("nobody").pw_gid)
    wait_until(lambda: edition(proxy, authority, "private") == "new")
    assert proxy.log.count(KEPT) == 1
