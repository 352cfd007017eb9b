#include "lab/trace/lines.h"

#include "lab/trace/unpacker.h"

static const struct {
    struct str magic;
    const char *format;
    const char *converter;
} BINARY_FORMATS[] = {
    {STR_INIT("PK\3\4"), "packed with zip (a workbook must be saved as CSV)", "unzip -p"},
    {STR_INIT("\x04\x22\x4d\x18"), "packed with lz4", "lz4cat"},
    {STR_INIT("\xce\xfa\xce\x0a"), "a binary log of Traffic Server", "traffic_logcat"},
    {STR_INIT("LPKSHHRH"), "a journal of systemd", "journalctl --file"},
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

static bool check_is_text(struct str start, struct error *error)
{
    for (size_t i = 0; i < COUNT_OF(BINARY_FORMATS); i++)
        if (str_starts_with(start, BINARY_FORMATS[i].magic))
            return error_set(error, "it is %s; pipe it in: %s FILE | forecache-lab ... -",
                             BINARY_FORMATS[i].format, BINARY_FORMATS[i].converter);
    return !unpacker_find(start) || error_set(error, "it is packed twice; unpack it once first");
}

static bool read_more(struct lines *lines, struct error *error)
{
    buffer_drain(&lines->text, lines->taken);
    lines->taken = 0;

    struct str bytes;
    if (!input_read(lines->input, &bytes, error) ||
        (!lines->started && !check_is_text(bytes, error)))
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
