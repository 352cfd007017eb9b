/* The bytes of a file or of standard input, unpacked if it starts as gzip, zstd, xz or bzip2 does.
 *
 * Members of any of those kinds may follow one another, and plain bytes the last, as after
 * `cat old.gz new`. zlib's gzread would drop them without a word. */
#pragma once

#include "base/error.h"
#include "base/str.h"

struct input;

/* "-" is standard input. NULL if it cannot be opened. */
struct input *input_open(const char *path, struct error *error);
void input_close(struct input *input);

/* The next piece, valid until the next call. It is empty only at the end. */
bool input_read(struct input *input, struct str *bytes, struct error *error);
