/* Building a tree for each line would take longer than all the rest of a simulation. So the
 * line is only skimmed for the ends of its members, and Jansson sees just the strings that are
 * wanted and have uncommon escapes. */
#include "lab/trace/json_log.h"

#include <ctype.h>
#include <jansson.h>
#include <stdlib.h>

#include "lab/trace/scan.h"

enum {
    DEEPEST_MEMBER = 8,
    DOCKER_PART = 16 * 1024, /* the length at which Docker cuts a line */
};

/* The best member so far for a field. */
struct member {
    const struct field_name *known;
    bool is_borrowed; /* it lies in "request", and is known only by its name outside that */
    struct str name;
    struct str value; /* as written, quotes included */
};

struct skim {
    const struct vocabulary *vocabulary;
    struct folded_name path;
    struct member members[FIELD_COUNT];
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

static void offer(struct skim *skim, struct member member)
{
    const struct field_name *known = member.known;
    char first = member.value.ptr[0];
    if (first == '[' || (first == '{' && known->field != FIELD_MESSAGE) ||
        str_equal(member.value, STR("null")) ||
        (known->accepts &&
         !known->accepts(first == '"' ? inside_quotes(member.value) : member.value)))
        return;
    struct member *best = &skim->members[known->field];
    if (!best->known ||
        (member.is_borrowed == best->is_borrowed ? known < best->known : best->is_borrowed))
        *best = member;
}

/* Notes the members of the object that is all of `text`, and whose name is in `skim->path`. */
/* NOLINTNEXTLINE(misc-no-recursion): to DEEPEST_MEMBER at most */
static bool skim_object(struct str text, struct skim *skim, unsigned depth)
{
    size_t own_length = skim->path.length;
    bool is_request = str_equal((struct str){skim->path.text, own_length}, STR("request"));
    if (!take_mark(&text, '{'))
        return false;
    if (take_mark(&text, '}'))
        return !text.len;
    do {
        struct member member = {0};
        if (!take_value(&text, &member.name) || member.name.ptr[0] != '"' ||
            !take_mark(&text, ':') || !take_value(&text, &member.value))
            return false;
        member.name = inside_quotes(member.name);
        folded_name_append(&skim->path, member.name);
        member.known = vocabulary_find(skim->vocabulary, &skim->path);
        member.is_borrowed = !member.known && is_request;
        if (member.is_borrowed)
            member.known = vocabulary_find_text(skim->vocabulary, member.name);
        if (member.known)
            offer(skim, member);
        if (member.value.ptr[0] == '{' && depth < DEEPEST_MEMBER &&
            vocabulary_looks_inside(skim->vocabulary, &skim->path) &&
            !skim_object(member.value, skim, depth + 1))
            return false;
        skim->path.length = own_length;
    } while (take_mark(&text, ','));
    return take_mark(&text, '}') && !text.len;
}

/* The length of the escape that `text` starts with, if it stands for a byte of ASCII, or else 0. */
static size_t read_ascii_escape(struct str text, char *byte)
{
    static const char LETTERS[] = "\"\\/nrt", MEANINGS[] = "\"\\/\n\r\t";
    const char *letter = memchr(LETTERS, text.ptr[1], sizeof LETTERS - 1);
    if (letter) {
        *byte = MEANINGS[letter - LETTERS];
        return STR("\\n").len;
    }
    struct str code = str_skip(str_take(text, STR("\\u0026").len), STR("\\u00").len);
    if (!str_starts_with(text, STR("\\u00")) || code.len < 2 || code.ptr[0] < '0' ||
        code.ptr[0] > '7' || !isxdigit((unsigned char)code.ptr[1]))
        return 0;
    *byte = (char)strtol((char[]){code.ptr[0], code.ptr[1], '\0'}, NULL, 16);
    return STR("\\u0026").len;
}

/* Every line in Docker's files has such escapes, and Jansson would take most of the time. Appends
 * nothing and returns false if there are others. */
static bool unescape_ascii(struct str text, struct buffer *scratch)
{
    size_t start = scratch->len;
    for (size_t plain; (plain = str_find(text, '\\')) < text.len;) {
        char byte;
        size_t length = read_ascii_escape(str_skip(text, plain), &byte);
        if (!length) {
            scratch->len = start;
            return false;
        }
        buffer_append(scratch, str_take(text, plain));
        buffer_append_char(scratch, byte);
        text = str_skip(text, plain + length);
    }
    buffer_append(scratch, text);
    return true;
}

/* `scratch` has room, so what it already holds does not move. A string that Jansson refuses, as for
 * nginx's default \xHH escapes, stays as written: it still tells one URL from another. */
static struct str value_text(const struct member *member, struct buffer *scratch)
{
    struct str value = member->value;
    if (value.ptr[0] != '"')
        return value;
    if (str_find(value, '\\') == value.len)
        return member->known->field == FIELD_MESSAGE ? inside_quotes(value)
                                                     : str_trim(inside_quotes(value));
    size_t start = scratch->len;
    if (unescape_ascii(inside_quotes(value), scratch))
        return str_skip(buffer_str(scratch), start);
    json_t *string = json_loadb(value.ptr, value.len, JSON_DECODE_ANY | JSON_ALLOW_NUL, NULL);
    if (!string)
        return inside_quotes(value);
    buffer_append(scratch, (struct str){json_string_value(string), json_string_length(string)});
    json_decref(string);
    return str_skip(buffer_str(scratch), start);
}

/* An array that has one element on each line leaves its punctuation around them. */
static struct str without_array_marks(struct str line)
{
    take_mark(&line, '[');
    if (str_ends_with(line, STR(",")) || str_ends_with(line, STR("]")))
        line.len--;
    return str_trim(line);
}

static void end_message(struct entry *entry)
{
    struct str *message = &entry->fields[FIELD_MESSAGE];
    entry->is_partial = entry->traits[FIELD_MESSAGE] == NAME_OF_DOCKER &&
                        message->len >= DOCKER_PART && !str_ends_with(*message, STR("\n")) &&
                        message->len < DOCKER_PART + sizeof "\ufffd\ufffd";
    while (str_ends_with(*message, STR("\n")) || str_ends_with(*message, STR("\r")))
        message->len--;
}

bool json_log_split(const struct vocabulary *vocabulary, struct str line, struct buffer *scratch,
                    struct entry *entry)
{
    struct skim skim = {.vocabulary = vocabulary};
    if (!skim_object(without_array_marks(line), &skim, 0))
        return false;

    buffer_clear(scratch);
    buffer_reserve(scratch, line.len);
    *entry = (struct entry){.format = "JSON"};
    for (enum field field = 0; field < FIELD_COUNT; field++) {
        const struct member *member = &skim.members[field];
        if (!member->known)
            continue;
        const char *spelling = member->known->spelling;
        entry_set(entry, field, value_text(member, scratch),
                  strchr(spelling, '.') ? str_from(spelling) : member->name);
        entry->traits[field] = (unsigned char)member->known->trait;
    }
    if (entry->fields[FIELD_MESSAGE].len)
        end_message(entry);
    entry_weed(entry);
    return true;
}

long json_log_nesting(struct str line)
{
    long change = 0;
    for (size_t at = 0; at < line.len; at++) {
        if (line.ptr[at] == '"')
            at = find_closing_quote(line, at + 1);
        else
            change += (line.ptr[at] == '{') - (line.ptr[at] == '}');
    }
    return change;
}
