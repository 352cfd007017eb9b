#include "base/packing.h"

#include <endian.h>
#include <math.h>
#include <zlib.h>

enum {
    DIGIT_BITS = 7,
    MORE_DIGITS = 1 << DIGIT_BITS,
    NUMBER_BITS = 64,
};

union real_bits {
    double real;
    uint64_t bits;
};

static uint32_t checksum(struct str bytes)
{
    return htole32((uint32_t)crc32_z(0, (const unsigned char *)bytes.ptr, bytes.len));
}

void pack_open(struct buffer *out, uint8_t version)
{
    buffer_append_char(out, (char)version);
}

void pack_number(struct buffer *out, uint64_t number)
{
    for (; number >= MORE_DIGITS; number >>= DIGIT_BITS)
        buffer_append_char(out, (char)(number | MORE_DIGITS));
    buffer_append_char(out, (char)number);
}

void pack_real(struct buffer *out, double real)
{
    uint64_t bits = htole64((union real_bits){.real = real}.bits);
    buffer_append(out, (struct str){(const char *)&bits, sizeof bits});
}

void pack_text(struct buffer *out, struct str text)
{
    pack_number(out, text.len);
    buffer_append(out, text);
}

void pack_seal(struct buffer *out)
{
    uint32_t crc = checksum(buffer_str(out));
    buffer_append(out, (struct str){(const char *)&crc, sizeof crc});
}

static void unpack_fail(struct unpacker *in)
{
    *in = (struct unpacker){.failed = true};
}

static struct str unpack_bytes(struct unpacker *in, size_t count)
{
    if (count > in->rest.len)
        unpack_fail(in);
    struct str bytes = str_take(in->rest, count);
    in->rest = str_skip(in->rest, count);
    return bytes;
}

struct unpacker unpack_open(struct str packet, uint8_t version)
{
    if (packet.len <= sizeof(uint32_t) || (uint8_t)packet.ptr[0] != version)
        return (struct unpacker){.failed = true};
    struct str content = str_take(packet, packet.len - sizeof(uint32_t));
    uint32_t crc = checksum(content);
    if (memcmp(&crc, content.ptr + content.len, sizeof crc) != 0)
        return (struct unpacker){.failed = true};
    return (struct unpacker){.rest = str_skip(content, 1)};
}

uint64_t unpack_number(struct unpacker *in, uint64_t limit)
{
    uint64_t number = 0;
    for (unsigned shift = 0; shift < NUMBER_BITS && in->rest.len; shift += DIGIT_BITS) {
        uint64_t byte = (unsigned char)in->rest.ptr[0];
        in->rest = str_skip(in->rest, 1);
        number |= byte % MORE_DIGITS << shift;
        if (number > limit)
            break;
        if (byte < MORE_DIGITS)
            return number;
    }
    unpack_fail(in);
    return 0;
}

double unpack_real(struct unpacker *in)
{
    uint64_t bits = 0;
    struct str bytes = unpack_bytes(in, sizeof bits);
    if (bytes.len)
        memcpy(&bits, bytes.ptr, sizeof bits);
    double real = (union real_bits){.bits = le64toh(bits)}.real;
    if (isfinite(real))
        return real;
    unpack_fail(in);
    return 0;
}

struct str unpack_text(struct unpacker *in)
{
    return unpack_bytes(in, unpack_number(in, in->rest.len));
}
