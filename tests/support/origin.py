"""An origin server that does exactly what a test scripts, however wrong that is."""

import contextlib
import http.client
import socket
import threading

from .waiting import Gate, wait_until
from .wire import Headers, Wire, chunk, last_chunk, to_bytes


class Request:
    """What the origin received, and the means to answer it. Nothing is added to an answer but its
    framing: not even Date. For raw bytes, closing and resetting, use `wire`."""

    def __init__(self, wire, connection):
        self.wire = wire
        self.connection = connection  # 0 for the first that the origin accepted, and so on
        self.method, self.target, self.version = wire.read_line().split(" ")
        self.path = self.target.partition("?")[0]
        self.headers = wire.read_fields()
        self.trailers = Headers()
        self.body = b""
        self.pieces = wire.body_pieces(self.headers, self.trailers, until_close=False)

    @property
    def is_prefetch(self):
        return self.headers.get("Sec-Purpose") == "prefetch"

    def respond(self, body=b"", headers=None, status=200):
        """A whole response. The body is left out for HEAD, 204 and 304."""
        headers = Headers(headers)
        has_body = status not in (204, 304)
        if has_body:
            headers.set_default("Content-Length", len(body))
        sent = to_bytes(body) if has_body and self.method != "HEAD" else b""
        self.wire.send(_head(status, headers) + sent)

    def send_head(self, headers=None, status=200):
        """A head with these fields alone. It may be an interim one."""
        self.wire.send(_head(status, Headers(headers)))

    def start_chunks(self, headers=None, status=200):
        self.send_head([*Headers(headers), ("Transfer-Encoding", "chunked")], status)

    def send_chunk(self, data):
        self.wire.send(chunk(data))

    def end_chunks(self, trailers=None):
        self.wire.send(last_chunk(trailers))

    def __repr__(self):
        return f"<{self.method} {self.target} {self.headers}>"


def _head(status, headers):
    reason = http.client.responses.get(status, "Unknown")
    return to_bytes(f"HTTP/1.1 {status} {reason}\r\n") + headers.encode()


class Origin:
    """Serves each connection on a thread, and keeps it open unless a handler closes it.

    Handlers are found by path, without the query; "*" stands for every other path, and gives 404
    until it is set. `tls` is an ssl.SSLContext, and `address` some address of 127.0.0.0/8. With
    `socket_path` it listens on a Unix socket instead.
    """

    def __init__(self, tls=None, address="127.0.0.1", port=0, socket_path=None):
        self.requests = []
        self.connections = 0
        self._tls = tls
        self._handlers = {}
        self._gates = []
        self._sockets = set()
        self._faults = []
        if socket_path:
            self._listener = socket.create_server(str(socket_path), family=socket.AF_UNIX)
            self.url = f"unix:{socket_path}"
        else:
            self._listener = socket.create_server((address, port), backlog=1024)
            self.port = self._listener.getsockname()[1]
            self.url = f"{'https' if tls else 'http'}://{address}:{self.port}"
        self.serve("*", status=404)
        self._acceptor = threading.Thread(target=self._accept, daemon=True)
        self._acceptor.start()

    def on(self, path, read_body=True):
        """A decorator that sets the handler of `path`, which is called with a Request. Without
        `read_body` it is called after the head, and may take the body from `request.pieces`."""

        def register(handler):
            self._handlers[path] = handler, read_body
            return handler

        return register

    def serve(self, path, body=b"", headers=None, status=200, gate=None):
        """Gives the same response to every request for `path`, once `gate` is open."""

        @self.on(path)
        def _(request):
            if gate:
                gate.wait()
            request.respond(body, headers, status)

    def gate(self):
        """A Gate that opens at the latest when the origin stops."""
        self._gates.append(gate := Gate())
        return gate

    def requests_for(self, path):
        return [request for request in self.requests if request.path == path]

    def count(self, path):
        return len(self.requests_for(path))

    def wait_for(self, path, count=1):
        """Waits for the `count`th request for `path`, and returns it."""
        wait_until(lambda: self.count(path) >= count, f"request {count} for {path}")
        return self.requests_for(path)[count - 1]

    def stop(self):
        """Refuses new connections and drops the open ones. Raises what any handler raised."""
        _shut_down(self._listener)
        self._acceptor.join()
        self._listener.close()
        for connection in list(self._sockets):
            _shut_down(connection)
        for gate in self._gates:
            gate.open()
        if self._faults:
            raise self._faults.pop(0)

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                connection, _ = self._listener.accept()
                if self._tls:
                    connection = self._tls.wrap_socket(
                        connection, server_side=True, do_handshake_on_connect=False
                    )
                self._sockets.add(connection)
                self.connections += 1
                arguments = connection, self.connections - 1
                threading.Thread(target=self._converse, args=arguments, daemon=True).start()

    def _converse(self, connection, number):
        try:
            wire = Wire(connection)
            while True:
                self._handle(Request(wire, number))
        except OSError:
            pass  # one side or the other closed the connection
        except Exception as fault:
            self._faults.append(fault)
        finally:
            self._sockets.discard(connection)
            connection.close()

    def _handle(self, request):
        handler, read_body = self._handlers.get(request.path) or self._handlers["*"]
        try:
            if read_body:
                request.body = b"".join(request.pieces)
        finally:
            self.requests.append(request)
        handler(request)
        for _ in request.pieces:
            pass


def _shut_down(connection):
    # Below TLS, if there is any: that layer may be in use by the connection's thread.
    with contextlib.suppress(OSError):
        socket.socket.shutdown(connection, socket.SHUT_RDWR)
