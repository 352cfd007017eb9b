"""HTTP/1 on a raw socket, for both ends. Whatever the proxy writes is read strictly."""

import re
import socket
import struct

FIELD_LINE = re.compile(r"([!#$%&'*+.^_`|~0-9A-Za-z-]+):[ \t]*([^\0\r\n]*?)[ \t]*")


class Cut(ConnectionError):
    """The peer closed or reset the connection before the end of a message."""


class Headers:
    """Field lines in order, from a dict or from pairs. Look-ups ignore case."""

    def __init__(self, fields=None):
        pairs = fields.items() if isinstance(fields, dict) else fields or ()
        self.lines = [(name, str(value)) for name, value in pairs]

    def get_all(self, name):
        return [value for key, value in self.lines if key.lower() == name.lower()]

    def get(self, name, default=None):
        """The values of all the lines of that name, joined by commas."""
        values = self.get_all(name)
        return ", ".join(values) if values else default

    def names(self):
        return [name.lower() for name, _ in self.lines]

    def set_default(self, name, value):
        if name not in self:
            self.lines.append((name, str(value)))

    def encode(self):
        """The lines, and the empty line after them."""
        return to_bytes("".join(f"{name}: {value}\r\n" for name, value in self.lines) + "\r\n")

    def __getitem__(self, name):
        if name not in self:
            raise KeyError(f"no {name} in {self}")
        return self.get(name)

    def __contains__(self, name):
        return name.lower() in self.names()

    def __iter__(self):
        return iter(self.lines)

    def __repr__(self):
        return repr(self.lines)


def to_bytes(data):
    return data.encode("latin-1") if isinstance(data, str) else data


def chunk(data):
    return b"%x\r\n%s\r\n" % (len(data), to_bytes(data))


def last_chunk(trailers=None):
    return b"0\r\n" + Headers(trailers).encode()


def reserve_port():
    """A socket that keeps a free loopback port from other tests for as long as it is open.

    Connections to the port are refused, until a server that sets SO_REUSEADDR listens there.
    """
    holder = socket.socket()
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind(("127.0.0.1", 0))
    return holder


class Wire:
    """A connected socket with a read buffer."""

    def __init__(self, connected):
        self.socket = connected
        self._buffer = bytearray()
        if connected.family != socket.AF_UNIX:
            connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def send(self, data):
        self.socket.sendall(to_bytes(data))

    def close(self):
        self.socket.close()

    def reset(self):
        """Closes with a TCP reset."""
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self.socket.close()

    def is_closed(self):
        """Waits for the peer's next move: true if it closes or resets, false if it sends."""
        try:
            return not self._has_more()
        except Cut:
            return True

    def read_some(self, limit=1 << 20):
        """At least one byte, or b"" at the end of the stream."""
        self._has_more()
        return self._take(limit)

    def read_exactly(self, count):
        while len(self._buffer) < count:
            self._need_more()
        return self._take(count)

    def read_to_end(self):
        return b"".join(iter(self.read_some, b""))

    def read_line(self):
        while (end := self._buffer.find(b"\n")) < 0:
            self._need_more()
        line = self._take(end + 1)
        assert line.endswith(b"\r\n"), f"a line without CRLF: {line!r}"
        return line[:-2].decode("latin-1")

    def read_fields(self):
        pairs = []
        while line := self.read_line():
            match = FIELD_LINE.fullmatch(line)
            assert match, f"a malformed field line: {line!r}"
            pairs.append(match.groups())
        return Headers(pairs)

    def body_pieces(self, headers, trailers, until_close):
        """Yields a body as it arrives, and then adds to `trailers`. Raises Cut if it breaks off."""
        if "Transfer-Encoding" in headers:
            assert headers["Transfer-Encoding"] == "chunked" and "Content-Length" not in headers
            while size := int(self.read_line(), 16):
                yield from self._pieces(size)
                assert self.read_line() == "", "a chunk is longer than it says"
            trailers.lines += self.read_fields().lines
        elif "Content-Length" in headers:
            assert headers["Content-Length"].isdigit(), f"a bad length in {headers}"
            yield from self._pieces(int(headers["Content-Length"]))
        elif until_close:
            yield from iter(self.read_some, b"")

    def _pieces(self, count):
        while count:
            if not self._buffer:
                self._need_more()
            piece = self._take(count)
            count -= len(piece)
            yield piece

    def _take(self, count):
        taken = bytes(self._buffer[:count])
        del self._buffer[:count]
        return taken

    def _receive(self):
        try:
            data = self.socket.recv(1 << 18)
        except ConnectionError as error:
            raise Cut("the connection was reset") from error
        self._buffer += data
        return bool(data)

    def _has_more(self):
        return bool(self._buffer) or self._receive()

    def _need_more(self):
        if not self._receive():
            raise Cut(f"the connection closed; unread: {bytes(self._buffer[:200])!r}")
