/* The lines of a file or of standard input, which may be compressed, in any encoding that
 * text_decoder knows. */
#pragma once

#include "base/text_decoder.h"
#include "lab/trace/input.h"

/* A longer line is cut to this many bytes, so that no file can exhaust the memory. */
#define LONGEST_LINE ((size_t)1 << 20)

struct lines {
    struct input *input;
    struct text_decoder decoder;
    struct buffer text;
    size_t taken;    /* of `text` */
    uint64_t number; /* of the last line given, from 1 */
    bool started;
    bool ended;
    bool failed;
    bool cutting; /* the rest of a line that was too long is still to come */
};

/* "-" is standard input. On success the caller must call lines_close. */
bool lines_open(struct lines *lines, const char *path, struct error *error);
void lines_close(struct lines *lines);

/* The next line, without its end, valid until the next call. False at the end of the file, or with
 * `failed` set and `error` filled in. */
bool lines_next(struct lines *lines, struct str *line, struct error *error);
