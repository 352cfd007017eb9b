#include "lab/trace/common_log.h"

#include "lab/trace/scan.h"

/* The first word is a virtual host if the ident, which is a dash in practice, comes third. Merely
 * counting words would be fooled by a user name with a space, or a list of forwarded addresses. */
static struct str find_virtual_host(struct str prefix)
{
    struct str first = str_cut(&prefix, ' ');
    struct str second = str_cut(&prefix, ' ');
    bool is_host = !str_equal(second, STR("-")) && !str_ends_with(first, STR(",")) &&
                   str_starts_with(prefix, STR("- ")) && str_trim(str_skip(prefix, 1)).len;
    return is_host ? first : (struct str){0};
}

/* Whether `text` starts with a closing quote and a status: `" 200 `. */
static bool ends_request(struct str text)
{
    return text.len > 5 && text.ptr[1] == ' ' && char_is_digit(text.ptr[2]) && text.ptr[5] == ' ';
}

/* The index of the quote that closes the request, or text.len. Servers escape a quote inside a
 * request with a backslash, in hexadecimal, or not at all. */
static size_t find_request_end(struct str text)
{
    size_t at = find_closing_quote(text, 0);
    while (at < text.len && !ends_request(str_skip(text, at)))
        at = find_closing_quote(text, at + 1);
    return at;
}

/* The index of the `] "` between the time and the request, or line.len. */
static size_t find_time_end(struct str line)
{
    size_t at = 0;
    while ((at += str_find(str_skip(line, at), ']')) < line.len &&
           !str_starts_with(str_skip(line, at), STR("] \"")))
        at++;
    return at;
}

bool common_log_split(struct str line, struct entry *entry)
{
    size_t time_end = find_time_end(line);
    const char *bracket = time_end < line.len ? memrchr(line.ptr, '[', time_end) : NULL;
    struct str rest = str_skip(line, time_end + STR("] \"").len);
    size_t request_end = find_request_end(rest);
    if (!bracket || request_end == rest.len)
        return false;

    size_t time_start = (size_t)(bracket - line.ptr) + 1;
    *entry = (struct entry){0};
    entry->fields[FIELD_HOST] = find_virtual_host(str_take(line, time_start - 1));
    entry->fields[FIELD_TIME] = str_skip(str_take(line, time_end), time_start);
    entry->fields[FIELD_REQUEST] = str_take(rest, request_end);
    rest = str_skip(rest, request_end + STR("\" ").len);
    entry->fields[FIELD_STATUS] = str_cut(&rest, ' ');
    struct str last_fields = str_cut(&rest, ' ');
    entry->fields[FIELD_SIZE] = str_cut(&last_fields, '\t');
    return true;
}
