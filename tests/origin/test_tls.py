"""What TLS records may do to a response that plain TCP cannot."""

import socket
import ssl
import threading

import pytest

from support import Cut

CACHEABLE = b"HTTP/1.1 200 OK\r\nCache-Control: max-age=60\r\n"
RECORD_START = b"\x17\x03\x03"  # of every record that TLS 1.3 has encrypted


class Records:
    """The server's end of a connection, whose records go out only as the test says."""

    def __init__(self, connection, context):
        self.socket = connection
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._tls = context.wrap_bio(self._incoming, self._outgoing, server_side=True)

    def _receive(self):
        if not (received := self.socket.recv(65536)):
            raise ConnectionError
        self._incoming.write(received)

    def shake_hands(self, early=b""):
        """`early` is the start of the first ticket, and goes with the server's last message."""
        self._receive()
        with pytest.raises(ssl.SSLWantReadError):
            self._tls.do_handshake()
        self.socket.sendall(self._outgoing.read() + early)
        request = b""
        while not request.endswith(b"\r\n\r\n"):
            try:
                request += self._tls.read()
            except ssl.SSLWantReadError:
                self._receive()
        tickets = self._outgoing.read()
        assert tickets.startswith(early)
        self.socket.sendall(tickets[len(early) :])

    def seal(self, data):
        self._tls.write(data)
        return self._outgoing.read()

    def closing_alert(self):
        with pytest.raises(ssl.SSLWantReadError):
            self._tls.unwrap()
        return self._outgoing.read()


@pytest.fixture
def proxy_before(forecache, authority):
    """Starts a proxy, whose origin calls `converse` with each connection and then closes it."""
    listener = socket.create_server(("127.0.0.1", 0))
    context = authority.server_context("127.0.0.1")

    def serve(converse):
        while True:
            try:
                connection, _ = listener.accept()
            except OSError:
                return
            with connection:
                converse(Records(connection, context))

    def start(converse):
        threading.Thread(target=serve, args=[converse], daemon=True).start()
        url = f"https://127.0.0.1:{listener.getsockname()[1]}"
        return forecache("--origin", url, origin_ca_file=authority.ca_file)

    with listener:
        yield start
        listener.shutdown(socket.SHUT_RDWR)


def test_a_ticket_may_be_arriving_when_the_handshake_ends(proxy_before):
    def converse(records):
        records.shake_hands(early=RECORD_START)
        records.socket.sendall(records.seal(CACHEABLE + b"Content-Length: 2\r\n\r\nok"))

    assert proxy_before(converse).get("/").body == b"ok"


@pytest.mark.parametrize("alerts", [True, False])
def test_a_body_that_ends_with_the_connection_is_stored_only_after_the_alert(proxy_before, alerts):
    requests = []

    def converse(records):
        records.shake_hands()
        requests.append(records)
        records.socket.sendall(records.seal(CACHEABLE + b"\r\nall of it?"))
        records.socket.sendall(records.closing_alert() if alerts else b"")

    proxy = proxy_before(converse)
    for _ in range(2):
        assert proxy.get("/").body == b"all of it?"
    assert len(requests) == (1 if alerts else 2)


@pytest.mark.parametrize("kept", [3, 5, -1])
def test_a_close_within_a_record_cuts_the_body(proxy_before, kept):
    def converse(records):
        records.shake_hands()
        records.socket.sendall(records.seal(CACHEABLE + b"\r\nthe start"))
        records.socket.sendall(records.seal(b" and the end")[:kept])

    with pytest.raises(Cut):
        proxy_before(converse).get("/")
