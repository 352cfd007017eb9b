/* Turns a text file, however an editor saved it, into UTF-8 with "\n" at the end of each line.
 *
 * UTF-16 and UTF-32 of either byte order are recognised by a byte-order mark, or without one by the
 * zero bytes around a first character from ASCII. Anything else passes through as bytes, so a
 * legacy code page is neither guessed at nor damaged. A leading mark is dropped; "\r\n" and a lone
 * "\r" become "\n"; a broken UTF-16 or UTF-32 unit becomes U+FFFD.
 *
 * A zeroed decoder is ready, and holds nothing that needs freeing. */
#pragma once

#include "base/buffer.h"

struct text_decoder {
    unsigned char held[4]; /* the start of the file or of a unit, until it is whole */
    unsigned held_count;
    unsigned unit_size; /* 1, 2 or 4; 0 until the encoding is known */
    uint32_t high_surrogate;
    bool big_endian;
    bool after_return;
};

/* Appends to `text` what `bytes` decode to. The file may be cut into pieces anywhere. The only
 * failure is that of the buffer. */
void text_decoder_feed(struct text_decoder *decoder, struct str bytes, struct buffer *text);

/* At the end of the file: appends whatever was held back. */
void text_decoder_finish(struct text_decoder *decoder, struct buffer *text);
