#include "lab/trace/lines.h"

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
    *lines = (struct lines){.input = input_open(path, error)};
    return lines->input != NULL;
}

void lines_close(struct lines *lines)
{
    input_close(lines->input);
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

static bool read_more(struct lines *lines, struct error *error)
{
    buffer_drain(&lines->text, lines->taken);
    lines->taken = 0;

    struct str bytes;
    if (!input_read(lines->input, &bytes, error) ||
        (!lines->started && !check_packing(bytes, error)))
        return false;
    lines->started = true;
    lines->ended = !bytes.len;
    if (lines->ended)
        text_decoder_finish(&lines->decoder, &lines->text);
    else
        text_decoder_feed(&lines->decoder, bytes, &lines->text);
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
