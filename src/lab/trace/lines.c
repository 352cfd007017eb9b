#include "lab/trace/lines.h"

#include <errno.h>
#include <unistd.h>

enum {
    CHUNK_SIZE = 64 * 1024
};

static const struct {
    struct str magic;
    const char *format;
    const char *unpacker;
} OTHER_PACKINGS[] = {
    {STR_INIT("\x28\xb5\x2f\xfd"), "zstd", "zstdcat"},
    {STR_INIT("\3757zXZ"), "xz", "xzcat"},
    {STR_INIT("BZh"), "bzip2", "bzcat"},
    {STR_INIT("PK\3\4"), "zip (a workbook must be saved as CSV)", "unzip -p"},
    {STR_INIT("\x1f\x8b"), "gzip twice", "zcat"},
};

bool lines_open(struct lines *lines, const char *path, struct error *error)
{
    *lines = (struct lines){0};
    lines->file = strcmp(path, "-") == 0 ? gzdopen(dup(STDIN_FILENO), "rb") : gzopen(path, "rb");
    if (!lines->file)
        return error_set(error, "%s", strerror(errno));
    gzbuffer(lines->file, CHUNK_SIZE / 2); /* zlib reads twice this straight into the caller's */
    return true;
}

void lines_close(struct lines *lines)
{
    gzclose(lines->file);
    buffer_free(&lines->text);
}

static bool check_packing(struct str start, struct error *error)
{
    for (size_t i = 0; i < COUNT_OF(OTHER_PACKINGS); i++)
        if (str_starts_with(start, OTHER_PACKINGS[i].magic))
            return error_set(error,
                             "it is packed with %s; pipe it in: %s FILE | forecache-lab ... -",
                             OTHER_PACKINGS[i].format, OTHER_PACKINGS[i].unpacker);
    return true;
}

static bool check_end(gzFile file, struct error *error)
{
    int status;
    gzerror(file, &status);
    switch (status) {
    case Z_OK:
        return true;
    case Z_ERRNO:
        return error_set(error, "%s", strerror(errno));
    case Z_MEM_ERROR:
        return error_set(error, "out of memory");
    case Z_BUF_ERROR:
        return error_set(error, "the gzip data is cut short; zcat can pipe in what there is");
    default:
        return error_set(error, "the gzip data is damaged");
    }
}

static bool read_more(struct lines *lines, struct error *error)
{
    char chunk[CHUNK_SIZE];
    buffer_drain(&lines->text, lines->taken);
    lines->taken = 0;

    int count = gzread(lines->file, chunk, sizeof chunk);
    if (count > 0) {
        struct str bytes = {chunk, (size_t)count};
        if (!lines->started && !check_packing(bytes, error))
            return false;
        lines->started = true;
        text_decoder_feed(&lines->decoder, bytes, &lines->text);
    } else {
        if (!check_end(lines->file, error))
            return false;
        lines->ended = true;
        text_decoder_finish(&lines->decoder, &lines->text);
    }
    return !lines->text.failed || error_set(error, "out of memory");
}

bool lines_next(struct lines *lines, struct str *line, struct error *error)
{
    for (;;) {
        struct str rest = str_skip(buffer_str(&lines->text), lines->taken);
        /* A log that was truncated under its writer starts with a hole, which reads as zeros. */
        for (; rest.len && rest.ptr[0] == '\0'; lines->taken++)
            rest = str_skip(rest, 1);

        size_t length = str_find(rest, '\n');
        bool whole = length < rest.len;
        if (whole || length >= LONGEST_LINE || (lines->ended && length)) {
            bool is_remainder = lines->cutting;
            lines->cutting = !whole;
            lines->taken += length + whole;
            if (is_remainder)
                continue;
            lines->number++;
            *line = str_take(rest, MIN(length, LONGEST_LINE));
            return true;
        }
        if (lines->ended)
            return false;
        lines->failed = !read_more(lines, error);
        if (lines->failed)
            return false;
    }
}
