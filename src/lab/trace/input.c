#include "lab/trace/input.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <zlib.h>

enum {
    CHUNK_SIZE = 64 * 1024,
    GZIP_WINDOW_BITS = 16 + MAX_WBITS, /* zlib's way to ask for the gzip wrapper */
};

static const struct str GZIP_MAGIC = STR_INIT("\x1f\x8b");

enum place {
    AT_BOUNDARY, /* the start of the file, or the end of a gzip member */
    IN_MEMBER,
    IN_PLAIN, /* which lasts to the end */
};

struct input {
    FILE *file;
    enum place place;
    z_stream stream; /* its input is the part of `raw` that is still unused, in every place */
    unsigned char raw[CHUNK_SIZE];
    unsigned char unpacked[CHUNK_SIZE];
};

struct input *input_open(const char *path, struct error *error)
{
    struct input *input = calloc(1, sizeof *input);
    if (!input || inflateInit2(&input->stream, GZIP_WINDOW_BITS) != Z_OK) {
        free(input);
        error_set(error, "out of memory");
        return NULL;
    }
    input->stream.next_in = input->raw;
    input->file = strcmp(path, "-") == 0 ? stdin : fopen(path, "rb");
    if (input->file)
        return input;
    error_set(error, "%s", strerror(errno));
    input_close(input);
    return NULL;
}

void input_close(struct input *input)
{
    if (input->file && input->file != stdin)
        fclose(input->file);
    inflateEnd(&input->stream);
    free(input);
}

static struct str unused(const struct input *input)
{
    return (struct str){(const char *)input->stream.next_in, input->stream.avail_in};
}

/* Afterwards there is enough to recognise gzip by, unless the file ends sooner. */
static bool top_up(struct input *input, struct error *error)
{
    size_t kept = input->stream.avail_in;
    if (kept >= GZIP_MAGIC.len)
        return true;
    memmove(input->raw, input->stream.next_in, kept);
    size_t added = fread(input->raw + kept, 1, sizeof input->raw - kept, input->file);
    input->stream.next_in = input->raw;
    input->stream.avail_in = (uInt)(kept + added);
    return !ferror(input->file) || error_set(error, "%s", strerror(errno));
}

/* May give no bytes. */
static bool unpack(struct input *input, struct str *bytes, struct error *error)
{
    z_stream *stream = &input->stream;
    stream->next_out = input->unpacked;
    stream->avail_out = sizeof input->unpacked;
    int status = inflate(stream, Z_NO_FLUSH);
    *bytes = (struct str){(char *)input->unpacked, sizeof input->unpacked - stream->avail_out};
    switch (status) {
    case Z_OK:
        return true;
    case Z_STREAM_END:
        inflateReset(stream);
        input->place = AT_BOUNDARY;
        return true;
    case Z_MEM_ERROR:
        return error_set(error, "out of memory");
    case Z_BUF_ERROR:
        return error_set(error, "the gzip data is cut short; zcat can pipe in what there is");
    default:
        return error_set(error, "the gzip data is damaged");
    }
}

bool input_read(struct input *input, struct str *bytes, struct error *error)
{
    do {
        if (!top_up(input, error))
            return false;
        if (input->place == AT_BOUNDARY)
            input->place = str_starts_with(unused(input), GZIP_MAGIC) ? IN_MEMBER : IN_PLAIN;
        if (input->place == IN_PLAIN) {
            *bytes = unused(input);
            input->stream.avail_in = 0;
            return true;
        }
        if (!unpack(input, bytes, error))
            return false;
    } while (!bytes->len);
    return true;
}
