"""usage: download.py PORT CONNECTIONS SECONDS READ-BYTES

A load generator for large bodies. wrk reads 8 KB at a time and asks the kernel before each read how
much is waiting, so it spends more on a large body than any of the servers. This reads as much as it
is told to, takes the connections in turn, and prints the line of figures that requests.lua does.
"""

import re
import select
import socket
import sys
import time

HEAD = re.compile(rb"(?is)HTTP/1\.1 (\d+) .*?\r\ncontent-length: *(\d+)(?:\r\n.*?)??\r\n\r\n")
LARGEST_HEAD = 4096


class Download:
    """One connection, which asks for the same object again and again."""

    def __init__(self, port: int) -> None:
        self.socket = socket.create_connection(("127.0.0.1", port))
        self._request = f"GET /1 HTTP/1.1\r\nHost: 127.0.0.1:{port}\r\n\r\n".encode()
        self.ask()

    def ask(self) -> None:
        self.asked_at = time.monotonic()
        self.status = 0
        self._head = b""
        self._left = 0
        self.socket.sendall(self._request)

    def read(self, room: bytearray) -> bool:
        """True when the response is complete."""
        if not (count := self.socket.recv_into(room)):
            raise ConnectionError("the server closed a connection")
        self._left -= count
        if not self.status:
            self._head += room[: min(count, LARGEST_HEAD)]
            if found := HEAD.match(self._head):
                self.status = int(found[1])
                self._left += found.end() + int(found[2])
        return self.status != 0 and self._left == 0


def main() -> None:
    port, connections, seconds, read_bytes = map(int, sys.argv[1:])
    room, poller, began = bytearray(read_bytes), select.epoll(), time.monotonic()
    downloads = {each.socket.fileno(): each for each in map(Download, [port] * connections)}
    for descriptor in downloads:
        poller.register(descriptor, select.EPOLLIN)

    latencies, failures = [], 0
    while (elapsed := time.monotonic() - began) < seconds:
        for descriptor, _ in poller.poll(seconds):
            if (download := downloads[descriptor]).read(room):
                latencies.append(time.monotonic() - download.asked_at)
                failures += download.status != 200
                download.ask()
    p99 = sorted(latencies)[len(latencies) * 99 // 100]
    print("figures", len(latencies), failures, round(elapsed * 1e6), round(p99 * 1e6))


if __name__ == "__main__":
    main()
