"""A name server on loopback, for the `resolver` setting."""

import socket
import struct
import threading

HEADER = struct.Struct("!6H")
TYPE_A = 1
ANSWER, NO_SUCH_NAME = 0x8180, 0x8183
POINTER_TO_QUESTION = 0xC000 | HEADER.size


class NameServer:
    """Answers from `names`, which maps a name to its IPv4 addresses, once `gate` is open."""

    def __init__(self):
        self.names = {}
        self.ttl = 0
        self.gate = None
        self.questions = []
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", 0))
        self.address = "%s:%d" % self._socket.getsockname()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def stop(self):
        if self.gate:
            self.gate.open()
        self._socket.sendto(b"", self._socket.getsockname())
        self._thread.join()
        self._socket.close()

    def _serve(self):
        while (received := self._socket.recvfrom(512))[0]:
            if self.gate:
                self.gate.wait()
            self._socket.sendto(self._answer(received[0]), received[1])

    def _answer(self, query):
        labels, at = [], HEADER.size
        while length := query[at]:
            labels.append(query[at + 1 : at + 1 + length].decode().lower())
            at += 1 + length
        name, kind = ".".join(labels), int.from_bytes(query[at + 1 : at + 3], "big")
        addresses = self.names.get(name)
        self.questions.append(name)

        records = [
            struct.pack("!3HIH", POINTER_TO_QUESTION, TYPE_A, 1, self.ttl, 4)
            + socket.inet_aton(address)
            for address in (addresses or ())
            if kind == TYPE_A
        ]
        flags = ANSWER if addresses else NO_SUCH_NAME
        header = HEADER.pack(HEADER.unpack_from(query)[0], flags, 1, len(records), 0, 0)
        return header + query[HEADER.size : at + 5] + b"".join(records)
