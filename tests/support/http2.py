"""An HTTP/2 client that sends exactly the frames that it is told to."""

import collections
import enum
import struct

import hpack

from .wire import Cut, Headers, to_bytes

PREFACE = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"
LARGEST_FRAME = 16384
FIRST_WINDOW = 65535
END_STREAM = ACK = 0x1
END_HEADERS = 0x4
MAX_CONCURRENT_STREAMS, INITIAL_WINDOW_SIZE = 3, 4

Frame = enum.IntEnum(
    "Frame",
    "DATA HEADERS PRIORITY RST_STREAM SETTINGS PUSH_PROMISE PING GOAWAY WINDOW_UPDATE CONTINUATION",
    start=0,
)


class Error(enum.IntEnum):
    NONE = 0
    PROTOCOL = 1
    INTERNAL = 2
    FLOW_CONTROL = 3
    STREAM_CLOSED = 5
    FRAME_SIZE = 6
    REFUSED_STREAM = 7
    CANCEL = 8
    ENHANCE_YOUR_CALM = 11


def frame(kind, stream=0, payload=b"", flags=0):
    return len(payload).to_bytes(3) + struct.pack(">BBI", kind, flags, stream) + payload


def reset_frame(stream):
    return frame(Frame.RST_STREAM, stream, Error.CANCEL.to_bytes(4))


def request_fields(path, method="GET", authority="localhost"):
    return [(":method", method), (":scheme", "http"), (":authority", authority), (":path", path)]


class Stream:
    """What has arrived for one request."""

    def __init__(self):
        self.interim = []
        self.status = None
        self.headers = Headers()
        self.trailers = Headers()
        self.body = bytearray()
        self.ended = False
        self.reset = None  # the error code
        self.credit = 0  # what WINDOW_UPDATE has added, less what was sent

    def add_fields(self, fields):
        if self.status:
            self.trailers = fields
        elif (status := int(fields[":status"])) < 200:
            self.interim.append(fields)
        else:
            self.status, self.headers = status, fields


class Http2:
    """Speaks over a support.Client. `window` is each stream's, and only `allow` adds to it."""

    def __init__(self, client, window=1 << 30):
        self.client = client
        self.streams = collections.defaultdict(Stream)
        self.settings = {}
        self.goaway = None  # (the last stream, the error code)
        self._encoder, self._decoder = hpack.Encoder(), hpack.Decoder(1 << 20)
        self._last_stream = -1
        self._pongs = 0
        self._block = b""
        self.send(
            PREFACE + frame(Frame.SETTINGS, 0, struct.pack(">HI", INITIAL_WINDOW_SIZE, window))
        )
        self.allow(0, 1 << 30)
        self.synchronise()

    def send(self, frames):
        self.client.send(frames)

    def new_stream(self):
        self._last_stream += 2
        return self._last_stream

    def field_frames(self, stream, fields, end=True):
        pairs = [(to_bytes(name), to_bytes(str(value))) for name, value in fields]
        block = self._encoder.encode(pairs, huffman=False)
        kind, flags, frames = Frame.HEADERS, END_STREAM if end else 0, b""
        while len(block) > LARGEST_FRAME:
            frames += frame(kind, stream, block[:LARGEST_FRAME], flags)
            kind, flags, block = Frame.CONTINUATION, 0, block[LARGEST_FRAME:]
        return frames + frame(kind, stream, block, flags | END_HEADERS)

    def start(self, path, fields=(), method="GET", end=True):
        """Sends a request's head, and returns its stream's number."""
        stream = self.new_stream()
        self.send(self.field_frames(stream, [*request_fields(path, method), *fields], end))
        return stream

    def send_data(self, stream, data, end=False):
        """As much as the windows allow now. Returns the rest."""
        room = min(
            FIRST_WINDOW + self.streams[0].credit,
            self.settings[INITIAL_WINDOW_SIZE] + self.streams[stream].credit,
        )
        data, rest = data[:room], data[room:]
        self.streams[0].credit -= len(data)
        self.streams[stream].credit -= len(data)
        for start in range(0, len(data), LARGEST_FRAME):
            self.send(frame(Frame.DATA, stream, data[start : start + LARGEST_FRAME]))
        if end and not rest:
            self.send(frame(Frame.DATA, stream, flags=END_STREAM))
        return rest

    def allow(self, stream, count):
        self.send(frame(Frame.WINDOW_UPDATE, stream, count.to_bytes(4)))

    def finish(self, stream):
        """Reads until that stream has ended or been reset, and returns it."""
        found = self.streams[stream]
        self.read_until(lambda: found.ended or found.reset is not None)
        return found

    def get(self, path, fields=()):
        return self.finish(self.start(path, fields))

    def synchronise(self):
        """Returns once the server has seen all that was sent."""
        pongs = self._pongs
        self.send(frame(Frame.PING, payload=bytes(8)))
        self.read_until(lambda: self._pongs > pongs)

    def read_to_end(self):
        try:
            self.read_until(lambda: False)
        except Cut:
            pass

    def read_until(self, condition):
        while not condition():
            self.read_frame()

    def read_frame(self):
        length = int.from_bytes(self.client.read_exactly(3))
        kind, flags, number = struct.unpack(">BBI", self.client.read_exactly(6))
        payload = self.client.read_exactly(length)
        stream = self.streams[number]
        stream.ended |= kind in (Frame.DATA, Frame.HEADERS) and bool(flags & END_STREAM)
        if kind == Frame.DATA:
            stream.body += payload
        elif kind in (Frame.HEADERS, Frame.CONTINUATION):
            self._block += payload
            if flags & END_HEADERS:
                stream.add_fields(Headers(self._decoder.decode(self._block)))
                self._block = b""
            else:
                self.read_frame()
        elif kind == Frame.RST_STREAM:
            stream.reset = int.from_bytes(payload)
        elif kind == Frame.WINDOW_UPDATE:
            stream.credit += int.from_bytes(payload)
        elif kind == Frame.SETTINGS and not flags & ACK:
            self.settings.update(struct.iter_unpack(">HI", payload))
            self.send(frame(Frame.SETTINGS, flags=ACK))
        elif kind == Frame.GOAWAY:
            self.goaway = struct.unpack(">II", payload[:8])
        elif kind == Frame.PING:
            self._pongs += 1
