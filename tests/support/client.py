"""A client that sends exactly what it is told to."""

import json
import re
import socket

from .waiting import PATIENCE
from .wire import Headers, Wire, chunk, last_chunk, to_bytes

STATUS_LINE = re.compile(r"(HTTP/1\.[01]) ([1-9]\d\d) ([^\0\r\n]*)")


class Response:
    def __init__(self, wire, method):
        line = wire.read_line()
        match = STATUS_LINE.fullmatch(line)
        assert match, f"a malformed status line: {line!r}"
        self.version, self.status, self.reason = match[1], int(match[2]), match[3]
        self.headers = wire.read_fields()
        self.trailers = Headers()
        self.interim = []  # the 1xx responses that came before it
        self._body = bytearray()
        has_body = method != "HEAD" and self.status >= 200 and self.status not in (204, 304)
        self._pieces = wire.body_pieces(self.headers, self.trailers, True) if has_body else ()

    @property
    def body(self):
        """As much as has been read."""
        return bytes(self._body)

    @property
    def text(self):
        return self._body.decode()

    def json(self):
        return json.loads(self._body)

    def read(self, at_least=None):
        """Reads on to the end, or until `body` has so many bytes, and returns `body`."""
        if at_least is None or len(self._body) < at_least:
            for piece in self._pieces:
                self._body += piece
                if at_least is not None and len(self._body) >= at_least:
                    break
        return self.body

    @property
    def cache_status(self):
        """The nearest cache's parameters, such as {"fwd": "uri-miss", "stored": True}."""
        _, *parameters = self.headers["Cache-Status"].split(",")[-1].split(";")
        pairs = (parameter.strip().partition("=") for parameter in parameters)
        return {name: value.strip('"') if equals else True for name, equals, value in pairs}

    @property
    def hit(self):
        return "hit" in self.cache_status

    def __repr__(self):
        return f"<{self.status} {self.headers} {self.body[:200]!r}>"


class Client(Wire):
    """One connection. `tls` is an ssl.SSLContext, and `host` the default for Host and SNI.
    `preamble` is sent first, even before the TLS handshake."""

    def __init__(
        self, port, host="localhost", tls=None, receive_buffer=None, source=None, preamble=b""
    ):
        connection = socket.socket()
        connection.settimeout(PATIENCE)
        if receive_buffer:
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_buffer)
        if source:
            connection.bind((source, 0))
        connection.connect(("127.0.0.1", port))
        if preamble:
            connection.sendall(preamble)
        super().__init__(tls.wrap_socket(connection, server_hostname=host) if tls else connection)
        self.host = host

    def send_request(self, method, target, headers=None, body=None, version="HTTP/1.1"):
        """Adds Host and the framing if they are missing. A body that is a list is sent chunked."""
        headers = Headers(headers)
        headers.set_default("Host", self.host)
        if isinstance(body, list):
            headers.set_default("Transfer-Encoding", "chunked")
            body = b"".join(map(chunk, body)) + last_chunk()
        elif body is not None:
            headers.set_default("Content-Length", len(body))
        line = to_bytes(f"{method} {target} {version}\r\n")
        self.send(line + headers.encode() + to_bytes(body or b""))

    def read_one_head(self, method="GET"):
        """The next head, even if it is an interim one."""
        return Response(self, method)

    def read_head(self, method="GET"):
        """The next final head, or a 101. Its body is left for Response.read."""
        interim = []
        while (response := self.read_one_head(method)).status < 200 and response.status != 101:
            interim.append(response)
        response.interim = interim
        return response

    def read_response(self, method="GET"):
        response = self.read_head(method)
        response.read()
        return response

    def request(self, method, target, headers=None, body=None, version="HTTP/1.1"):
        self.send_request(method, target, headers, body, version)
        return self.read_response(method)

    def get(self, target, headers=None):
        return self.request("GET", target, headers)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()
