#include "config/path.h"

#include <ctype.h>
#include <stdlib.h>

enum {
    END_OF_PATH = -1
};

bool path_is_plain(struct str path)
{
    char before = '\0';
    for (size_t i = 0; i < path.len; before = path.ptr[i++]) {
        char c = path.ptr[i];
        if (c == '%' || c == ';' || c == '\\' || c == '#' ||
            (before == '/' && (c == '/' || c == '.')))
            return false;
    }
    return true;
}

/* Takes the next byte of a path, or the one that an escape stands for. */
static int take_decoded(struct str *rest)
{
    if (!rest->len)
        return END_OF_PATH;
    int byte = (unsigned char)*rest->ptr;
    size_t width = 1;
    if (byte == '%' && rest->len >= 3 && isxdigit((unsigned char)rest->ptr[1]) &&
        isxdigit((unsigned char)rest->ptr[2])) {
        byte = (int)strtol((char[]){rest->ptr[1], rest->ptr[2], '\0'}, NULL, 16);
        width = 3;
    }
    *rest = str_skip(*rest, width);
    return byte;
}

/* After a slash. */
static void skip_idle_segments(struct str *rest)
{
    for (struct str ahead = *rest;; *rest = ahead) {
        int byte = take_decoded(&ahead);
        bool is_dot = byte == '.';
        if (is_dot)
            byte = take_decoded(&ahead);
        if (byte != '/' && !(is_dot && byte == END_OF_PATH))
            return;
    }
}

static int take_strictly(struct str *rest)
{
    int byte = take_decoded(rest);
    if (byte == '/')
        skip_idle_segments(rest);
    return byte;
}

void path_read_strictly(struct buffer *out, struct str path)
{
    for (int byte; (byte = take_strictly(&path)) != END_OF_PATH;)
        buffer_append_char(out, (char)byte);
}

struct str path_after(struct str path, struct str prefix)
{
    struct str rest = path;
    for (int wanted; (wanted = take_strictly(&prefix)) != END_OF_PATH;) {
        int byte = take_strictly(&rest);
        if (byte != wanted && !(byte == END_OF_PATH && wanted == '/' && !prefix.len))
            return path;
    }
    struct str ahead = rest;
    return take_strictly(&ahead) == '/' ? ahead : rest;
}

static bool separates(char c)
{
    return c == '/' || c == '\\';
}

void path_read_loosely(struct buffer *out, struct str strict)
{
    bool separated = false, ignoring = false;
    for (size_t i = 0; i < strict.len; i++) {
        char c = strict.ptr[i];
        ignoring = c == ';' || (ignoring && !separates(c));
        if (ignoring || (separated && separates(c)))
            continue;
        separated = separates(c);
        buffer_append_char(out, (char)(separated ? '/' : c));
    }
}

struct str path_cut_early(struct str reading)
{
    for (size_t i = 0; i < reading.len; i++)
        if (reading.ptr[i] == '?' || reading.ptr[i] == '#' || (unsigned char)reading.ptr[i] < ' ')
            return str_take(reading, i);
    return reading;
}

bool path_has_dot_segment(struct str strict)
{
    size_t dots = 0;
    bool only_dots = true;
    for (size_t i = 0; i <= strict.len; i++) {
        bool ends = i == strict.len || separates(strict.ptr[i]);
        if ((ends || strict.ptr[i] == ';') && only_dots && (dots == 1 || dots == 2))
            return true;
        only_dots = ends || (only_dots && strict.ptr[i] == '.');
        dots = ends ? 0 : dots + 1;
    }
    return false;
}
