"""The packets of snapshots and of Redis, written from their description in docs/."""

import struct
import zlib


def numbers(*items):
    out = bytearray()
    for item in items:
        while item >= 128:
            item, low = divmod(item, 128)
            out.append(128 + low)
        out.append(item)
    return bytes(out)


def reals(*items):
    return struct.pack(f"<{len(items)}d", *items)


def texts(*items):
    return b"".join(numbers(len(item)) + item for item in items)


def packet(*values, version=1):
    content = bytes([version]) + b"".join(values)
    return content + struct.pack("<I", zlib.crc32(content))
