"""Connections that are ready together share their system calls, and nothing else."""

import ctypes
import errno
import socket
import struct
from pathlib import Path

import pytest
from support.clients import FRESH, noise
from support.launch import with_preloaded

CROWD = 70  # more than two rounds


def forbid_io_uring():
    """As a container's seccomp profile does."""
    load_number, jump_if_equal, give = 0x20, 0x15, 0x06
    io_uring_setup, fail_with, allow = 425, 0x0005_0000, 0x7FFF_0000
    set_no_new_privs, set_seccomp, filter_mode = 38, 22, 2
    steps = [
        (load_number, 0, 0, 0),
        (jump_if_equal, 0, 1, io_uring_setup),
        (give, 0, 0, fail_with | errno.EPERM),
        (give, 0, 0, allow),
    ]
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in steps))
    program = struct.pack("HP", len(steps), ctypes.addressof(code))
    prctl = ctypes.CDLL(None).prctl
    assert prctl(set_no_new_privs, *map(ctypes.c_ulong, (1, 0, 0, 0))) == 0
    assert prctl(set_seccomp, ctypes.c_ulong(filter_mode), program) == 0


@pytest.fixture(params=["as the machine allows", "without io_uring"])
def proxy(request, forecache):
    if request.param == "as the machine allows":
        return forecache(workers=1)
    started = forecache(workers=1, popen={"preexec_fn": forbid_io_uring})
    descriptors = Path(f"/proc/{started.process.pid}/fd").iterdir()
    assert not any("io_uring" in str(path.resolve()) for path in descriptors)
    return started


def gather_crowd(origin, proxy, **options):
    """Idle clients, each with a stored body of its own: (client, path, body)."""
    crowd = []
    for number in range(CROWD):
        path, body = f"/{number}", noise(400 * number + 1)[::-1]
        origin.serve(path, body, FRESH)
        crowd.append((client := proxy.connect(**options), path, body))
        assert client.get(path).body == body
    return crowd


def test_each_gets_its_own_reply_whatever_its_neighbours_do(origin, proxy):
    crowd = gather_crowd(origin, proxy)
    staying = []
    with proxy.paused():
        for number, (client, path, body) in enumerate(crowd):
            manner = ["stay", "reset", "half-close", "leave", "long head", "nonsense"][number % 6]
            if manner == "nonsense":
                client.send("\0\r\n\r\n")
                continue
            padding = {"Padding": "a" * 300 * number} if manner == "long head" else None
            client.send_request("GET", path, padding)
            if manner == "reset":
                client.reset()
            elif manner == "leave":
                client.close()
            else:
                staying.append((client, body))
            if manner == "half-close":
                client.socket.shutdown(socket.SHUT_WR)
    for client, body in staying:
        response = client.read_response()
        assert response.hit and response.body == body


def test_what_a_full_socket_refuses_is_sent_later(origin, proxy):
    crowd = gather_crowd(origin, proxy, receive_buffer=2048)[-8:]
    depth = 200  # more bytes than the kernel will buffer
    for _ in range(depth):
        with proxy.paused():
            for client, path, _ in crowd:
                client.send_request("GET", path)
        assert proxy.get("/0").hit
    for client, _, body in crowd:
        assert all(client.read_response().body == body for _ in range(depth))


@pytest.mark.release_only
def test_a_short_splice_is_not_taken_for_a_full_socket(origin, forecache, build_module):
    origin.serve("/large", noise(3_000_000), FRESH)
    client = forecache(popen=with_preloaded(build_module("short_splice"))).connect()
    assert client.get("/large").body == client.get("/large").body == noise(3_000_000)
