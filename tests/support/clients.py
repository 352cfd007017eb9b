"""What the tests of the client's side of the proxy share."""

import random
import select
import subprocess

from .waiting import PATIENCE

FRESH = {"Cache-Control": "max-age=600"}
UNCACHEABLE = {"Cache-Control": "no-store"}

# More than the kernel's buffers and the proxy's own hold between a client and an origin.
FLOOD_BYTES = 64 << 20


def noise(size):
    """Bytes in which any loss, repeat or change of order shows."""
    return random.Random(size).randbytes(size)


def send_until_blocked(connection):
    """Sends zeros until the peer takes no more for a while, or FLOOD_BYTES. Returns how many."""
    sent = 0
    while sent < FLOOD_BYTES and select.select([], [connection], [], 0.2)[1]:
        sent += connection.send(bytes(min(1 << 16, FLOOD_BYTES - sent)))
    return sent


def tls_conf(port, *certificates):
    lines = [f'listen_tls = {{"127.0.0.1:{port}"}}']
    lines += [f'certificate {{ chain = "{chain}" key = "{key}" }}' for chain, key in certificates]
    return "\n".join(lines) + "\n"


def proxy_line(client):
    """A header of the PROXY protocol's version 1."""
    protocol, server = ("TCP6", "2001:db8::80") if ":" in client else ("TCP4", "192.0.2.80")
    return f"PROXY {protocol} {client} {server} 5555 80\r\n".encode()


def run_client(*command):
    """The output of a program that must succeed."""
    done = subprocess.run(list(map(str, command)), capture_output=True, timeout=4 * PATIENCE)
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    return done.stdout
