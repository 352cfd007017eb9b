"""The certbot recipe of docs/certificates.md, run as written against Pebble, on loopback."""

import contextlib
import grp
import json
import os
import re
import ssl
import subprocess

import pytest
from support import PATIENCE, Client, paths, wait_until
from support.name_server import NameServer

pytestmark = pytest.mark.release_only


def recipe(replacements):
    text = (paths.TOP / "docs/certificates.md").read_text().partition("with certbot")[2]
    pattern = "|".join(map(re.escape, replacements))
    text = re.sub(pattern, lambda found: str(replacements[found[0]]), text)
    return re.findall(r"(?s)```\w*\n(.*?)```", text)


@pytest.fixture
def start_pebble(authority, free_port, cleanup, tmp_path):
    """start_pebble(port) checks challenges there. It returns the directory's URL and the root."""

    def start(challenge_port):
        cleanup.callback((names := NameServer()).stop)
        names.names = dict.fromkeys(["example.test", "www.example.test"], ["127.0.0.1"])
        port, management_port = free_port(), free_port()
        chain, key = authority.issue("localhost", "127.0.0.1")
        settings = {
            "listenAddress": f"127.0.0.1:{port}",
            "managementListenAddress": f"127.0.0.1:{management_port}",
            "certificate": str(chain),
            "privateKey": str(key),
            "httpPort": challenge_port,
        }
        (conf := tmp_path / "pebble.json").write_text(json.dumps({"pebble": settings}))
        command = ["pebble", "-config", conf, "-dnsserver", names.address]
        steady = {"PEBBLE_VA_NOSLEEP": "1", "PEBBLE_WFE_NONCEREJECT": "0", "PEBBLE_AUTHZREUSE": "0"}
        pebble = cleanup.enter_context(subprocess.Popen(command, env=os.environ | steady))
        cleanup.callback(pebble.kill)

        def fetch(port, path):
            with contextlib.suppress(ConnectionRefusedError):
                with Client(port, tls=authority.client_context()) as client:
                    return client.get(path).text

        wait_until(lambda: fetch(port, "/dir"))
        root = wait_until(lambda: fetch(management_port, "/roots/0"))
        return f"https://127.0.0.1:{port}/dir", root

    return start


def test_a_certificate_is_issued_and_renewed(
    origin, forecache, start_pebble, authority, free_port, tmp_path
):
    tls_port = free_port()
    route, hook, issue, listener = recipe(
        {
            "/etc/forecache": tmp_path,
            "example.com": "example.test",
            "8402": free_port(),
            "-g forecache": f"-g {grp.getgrgid(os.getegid()).gr_name}",
            '"0.0.0.0:443", "[::]:443"': f'"127.0.0.1:{tls_port}"',
        }
    )
    (tmp_path / "deploy-certificate").write_text(hook)
    (tmp_path / "deploy-certificate").chmod(0o755)
    proxy = forecache("--origin", origin.url, conf=route)
    directory_url, root = start_pebble(proxy.port)

    def run(command):
        places = [f"--{kind}-dir {tmp_path}/{kind}" for kind in ("config", "work", "logs")]
        flags = f"-n --agree-tos --register-unsafely-without-email --server {directory_url}"
        environment = {"PATH": os.defpath, "REQUESTS_CA_BUNDLE": authority.ca_file}
        command = " ".join([command.strip(), flags, *places])
        subprocess.run(command, shell=True, check=True, env=environment, timeout=4 * PATIENCE)

    def serial_number():
        tls = ssl.create_default_context(cadata=root)
        with Client(tls_port, host="www.example.test", tls=tls) as client:
            return client.socket.getpeercert()["serialNumber"]

    run(issue)
    proxy.stop()
    proxy.conf_path.write_text(route + listener)
    proxy.start()
    first = serial_number()

    for _ in range(10):  # scanners find certbot's port closed, which must not delay a renewal
        assert proxy.get("/.well-known/acme-challenge/guess").status in (502, 503)
    run("certbot renew --force-renewal --no-random-sleep-on-renew")
    wait_until(lambda: serial_number() != first)
    assert origin.requests == []
