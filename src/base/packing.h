/* The binary form of snapshots and of Redis entries. A packet is a version byte, then values, then
 * the CRC-32 of both. Numbers take seven bits a byte, lowest first; reals are IEEE 754 doubles and,
 * like the CRC, little-endian; a text follows its length. */
#pragma once

#include "base/buffer.h"

/* Starts a packet in `out`, which is empty. */
void pack_open(struct buffer *out, uint8_t version);

void pack_number(struct buffer *out, uint64_t number);
void pack_real(struct buffer *out, double real);
void pack_text(struct buffer *out, struct str text);
void pack_seal(struct buffer *out);

enum {
    PACKED_OVERHEAD = 10 /* the most that a value takes, apart from the bytes of a text */
};

/* A value that is cut short or out of range sets `failed`, empties `rest` and reads as 0, so that a
 * reader checks once at the end. */
struct unpacker {
    struct str rest;
    bool failed;
};

/* Fails unless the version and the CRC are right. */
struct unpacker unpack_open(struct str packet, uint8_t version);

uint64_t unpack_number(struct unpacker *in, uint64_t limit);

/* Always finite. */
double unpack_real(struct unpacker *in);

/* Borrowed from the packet. */
struct str unpack_text(struct unpacker *in);
