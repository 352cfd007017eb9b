#include "lab/trace/common_log.h"

#include <ctype.h>

#include "lab/trace/scan.h"

enum {
    STATUS_DIGITS = 3
};

/* A name with an optional port. An address or a timestamp in a virtual host's place is something
 * else, such as a balancer's client, and would make a new object of almost every request. */
static bool is_host_name(struct str word)
{
    struct str name = str_cut(&word, ':');
    bool has_letter = false;
    for (size_t i = 0; i < name.len; i++) {
        unsigned char c = (unsigned char)name.ptr[i];
        if (!isalnum(c) && c != '.' && c != '-' && c != '_')
            return false;
        has_letter |= isalpha(c) != 0;
    }
    return has_letter && count_digits(word) == word.len;
}

/* The first word is a virtual host if the ident, which is a dash in practice, comes third. Merely
 * counting words would be fooled by a user name with a space, or a list of forwarded addresses. */
static struct str find_virtual_host(struct str prefix)
{
    struct str first = str_cut(&prefix, ' ');
    struct str second = str_cut(&prefix, ' ');
    bool is_host = !str_equal(second, STR("-")) && str_starts_with(prefix, STR("- ")) &&
                   str_trim(str_skip(prefix, 1)).len && is_host_name(first);
    return is_host ? first : (struct str){0};
}

/* Whether `text` starts with a closing quote and a status: `" 200 `. */
static bool ends_request(struct str text)
{
    struct str status = skip_padding(str_skip(text, 1));
    return str_starts_with(text, STR("\" ")) && count_digits(status) == STATUS_DIGITS &&
           str_starts_with(str_skip(status, STATUS_DIGITS), STR(" "));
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

static struct str take_word(struct str *text)
{
    *text = skip_padding(*text);
    return str_cut(text, ' ');
}

/* Moves `text` past the request's opening quote, if at most one word comes before that. */
static bool take_request_start(struct str *text, struct str *word)
{
    *word = (struct str){0};
    if (!str_starts_with(*text, STR(" ")))
        return false;
    if (!str_starts_with(skip_padding(*text), STR("\"")))
        *word = take_word(text);
    *text = skip_padding(*text);
    bool found = str_starts_with(*text, STR("\""));
    *text = str_skip(*text, found);
    return found;
}

bool common_log_split(struct str line, struct entry *entry)
{
    struct str rest, after_time;
    size_t time_end = 0;
    for (;; time_end++) {
        time_end += str_find(str_skip(line, time_end), ']');
        if (time_end >= line.len)
            return false;
        rest = str_skip(line, time_end + 1);
        if (take_request_start(&rest, &after_time))
            break;
    }
    const char *bracket = memrchr(line.ptr, '[', time_end);
    size_t request_end = find_request_end(rest);
    if (!bracket || request_end == rest.len)
        return false;

    size_t time_start = (size_t)(bracket - line.ptr) + 1;
    *entry = (struct entry){0};
    entry->fields[FIELD_HOST] = find_virtual_host(str_take(line, time_start - 1));
    /* A word without a dot is more likely a cache's verdict, such as HIT. */
    if (is_host_name(after_time) && str_find(after_time, '.') < after_time.len)
        entry->fields[FIELD_HOST] = after_time;
    entry->fields[FIELD_TIME] = str_skip(str_take(line, time_end), time_start);
    entry->fields[FIELD_REQUEST] = str_take(rest, request_end);
    rest = str_skip(rest, request_end + 1);
    entry->fields[FIELD_STATUS] = take_word(&rest);
    struct str last_fields = take_word(&rest);
    entry->fields[FIELD_SIZE] = str_cut(&last_fields, '\t');
    return true;
}
