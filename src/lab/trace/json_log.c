/* Building a tree for each line would take longer than all the rest of a simulation. So the
 * line is only skimmed for the ends of its members, and Jansson sees just the strings that are
 * wanted and have escapes. */
#include "lab/trace/json_log.h"

#include <jansson.h>

#include "lab/trace/scan.h"

struct skim {
    struct str values[FIELD_COUNT]; /* as written, quotes included */
    const struct field_name *names[FIELD_COUNT];
};

static bool is_space(char c)
{
    return c == ' ' || c == '\t';
}

static void skip_spaces(struct str *text)
{
    while (text->len && is_space(text->ptr[0]))
        *text = str_skip(*text, 1);
}

static bool take_mark(struct str *text, char mark)
{
    skip_spaces(text);
    bool found = text->len && text->ptr[0] == mark;
    *text = str_skip(*text, found);
    return found;
}

/* Each of these gives the length of what `text` starts with, or 0 if it does not end. */
static size_t string_length(struct str text)
{
    size_t end = find_closing_quote(text, 1);
    return end < text.len ? end + 1 : 0;
}

static size_t container_length(struct str text)
{
    size_t depth = 0;
    for (size_t at = 0, step = 1; at < text.len && step; at += step) {
        char c = text.ptr[at];
        step = c == '"' ? string_length(str_skip(text, at)) : 1;
        depth += c == '{' || c == '[';
        if ((c == '}' || c == ']') && --depth == 0)
            return at + 1;
    }
    return 0;
}

static size_t literal_length(struct str text)
{
    for (size_t at = 0; at < text.len; at++)
        if (text.ptr[at] == ',' || text.ptr[at] == '}' || is_space(text.ptr[at]))
            return at;
    return 0;
}

static bool take_value(struct str *text, struct str *value)
{
    skip_spaces(text);
    if (!text->len)
        return false;
    char first = text->ptr[0];
    size_t length = first == '"'                   ? string_length(*text)
                    : first == '{' || first == '[' ? container_length(*text)
                                                   : literal_length(*text);
    *value = str_take(*text, length);
    *text = str_skip(*text, length);
    return length > 0;
}

static struct str inside_quotes(struct str string)
{
    return (struct str){string.ptr + 1, string.len - 2};
}

/* Notes the members of the object that is all of `text`. An object under "request" is left in
 * `request` for the caller. */
static bool skim_object(struct str text, struct skim *skim, struct str *request)
{
    if (!take_mark(&text, '{'))
        return false;
    do {
        struct str name, value;
        if (!take_value(&text, &name) || name.ptr[0] != '"' || !take_mark(&text, ':') ||
            !take_value(&text, &value))
            return false;
        const struct field_name *known = field_name_find(inside_quotes(name));
        if (!known || value.ptr[0] == '[' || str_equal(value, STR("null")))
            continue;
        if (value.ptr[0] == '{') {
            if (known->field == FIELD_REQUEST)
                *request = value;
        } else if (!skim->names[known->field] || known < skim->names[known->field]) {
            skim->names[known->field] = known;
            skim->values[known->field] = value;
        }
    } while (take_mark(&text, ','));
    return take_mark(&text, '}') && !text.len;
}

/* `scratch` has room, so what it already holds does not move. A string that Jansson refuses, as for
 * nginx's default \xHH escapes, stays as written: it still tells one URL from another. */
static struct str value_text(struct str value, struct buffer *scratch)
{
    if (!value.len || value.ptr[0] != '"')
        return value;
    if (str_find(value, '\\') == value.len)
        return str_trim(inside_quotes(value));
    json_t *string = json_loadb(value.ptr, value.len, JSON_DECODE_ANY | JSON_ALLOW_NUL, NULL);
    if (!string)
        return inside_quotes(value);
    size_t start = scratch->len;
    buffer_append(scratch, (struct str){json_string_value(string), json_string_length(string)});
    json_decref(string);
    return str_skip(buffer_str(scratch), start);
}

bool json_log_split(struct str line, struct buffer *scratch, struct entry *entry)
{
    struct skim skim = {0};
    struct str request = {0};
    if (!skim_object(line, &skim, &request) ||
        (request.len && !skim_object(request, &skim, &request)))
        return false;

    buffer_clear(scratch);
    buffer_reserve(scratch, line.len);
    for (size_t field = 0; field < FIELD_COUNT; field++)
        entry->fields[field] = value_text(skim.values[field], scratch);
    return true;
}
