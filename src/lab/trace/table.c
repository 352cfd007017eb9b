#include "lab/trace/table.h"

#include <ctype.h>

#include "lab/trace/timestamp.h"

enum {
    LONGEST_NAME = 32,
    GROUP_DIGITS = 3,
};

static const char SEPARATORS[] = ",\t;| ";

struct row {
    struct str rest;
    char separator;
    bool ended;
    bool broken; /* a quote is not closed, or something follows it */
};

static struct str skip_padding(struct str text)
{
    while (text.len && text.ptr[0] == ' ')
        text = str_skip(text, 1);
    return text;
}

/* A quoted cell comes without its outer quotes, but with the inner ones still doubled. */
static bool take_cell(struct row *row, struct str *cell, bool *quoted)
{
    if (row->ended)
        return false;
    struct str rest = skip_padding(row->rest);
    *quoted = rest.len && rest.ptr[0] == '"';
    if (*quoted) {
        size_t end = 1;
        while ((end += str_find(str_skip(rest, end), '"')) + 1 < rest.len &&
               rest.ptr[end + 1] == '"')
            end += 2;
        row->broken |= end >= rest.len;
        *cell = str_skip(str_take(rest, end), 1);
        rest = str_skip(rest, end + 1);
    }
    size_t length = str_find(rest, row->separator);
    struct str bare = str_trim(str_take(rest, length));
    if (*quoted)
        row->broken |= bare.len > 0;
    else
        *cell = bare;
    row->ended = length == rest.len;
    row->rest = str_skip(rest, length + 1);
    return true;
}

/* "Size (bytes)" is size_bytes, and "#time" is time. */
static const struct field_name *find_column(struct str title)
{
    char name[LONGEST_NAME];
    size_t length = 0;
    bool between_words = false;
    for (size_t i = 0; i < title.len && length + 1 < sizeof name; i++) {
        bool in_word = isalnum((unsigned char)title.ptr[i]);
        if (in_word && between_words && length)
            name[length++] = '_';
        if (in_word)
            name[length++] = title.ptr[i];
        between_words = !in_word;
    }
    return field_name_find((struct str){name, length});
}

static bool read_header_with(struct table *table, struct str line, char separator)
{
    struct table found = {.separator = separator};
    const struct field_name *names[FIELD_COUNT] = {0};
    struct row row = {.rest = line, .separator = separator};
    struct str cell;
    for (bool quoted; take_cell(&row, &cell, &quoted);) {
        const struct field_name *known = find_column(cell);
        found.columns++;
        if (known && (!names[known->field] || known < names[known->field])) {
            names[known->field] = known;
            found.position[known->field] = found.columns;
        }
    }
    if (!(names[FIELD_TIME] || names[FIELD_DATE]) ||
        !(names[FIELD_KEY] || names[FIELD_TARGET] || names[FIELD_REQUEST]))
        return false;
    *table = found;
    return true;
}

bool table_read_header(struct table *table, struct str line)
{
    for (const char *separator = SEPARATORS; *separator; separator++)
        if (read_header_with(table, line, *separator))
            return true;
    return false;
}

bool table_assume_columns(struct table *table, struct str line)
{
    for (const char *separator = SEPARATORS; *separator; separator++) {
        struct row row = {.rest = line, .separator = *separator};
        struct str time, key, size;
        bool quoted;
        int64_t nanoseconds;
        uint64_t bytes;
        if (take_cell(&row, &time, &quoted) && take_cell(&row, &key, &quoted) &&
            take_cell(&row, &size, &quoted) && row.ended && timestamp_parse(time, &nanoseconds) &&
            str_to_uint(size, &bytes)) {
            *table = (struct table){
                .separator = *separator,
                .columns = 3,
                .position = {[FIELD_TIME] = 1, [FIELD_KEY] = 2, [FIELD_SIZE] = 3},
            };
            return true;
        }
    }
    return false;
}

static struct str undouble_quotes(struct str cell, struct buffer *scratch)
{
    if (str_find(cell, '"') == cell.len)
        return cell;
    size_t start = scratch->len;
    for (size_t i = 0; i < cell.len; i += cell.ptr[i] == '"' ? 2 : 1)
        buffer_append_char(scratch, cell.ptr[i]);
    return str_skip(buffer_str(scratch), start);
}

/* A size is whole, so "12,345" can only be in groups of thousands. Where a semicolon separates the
 * columns, the comma is the decimal mark and the point does the grouping. */
static struct str ungroup_digits(struct str cell, char separator, struct buffer *scratch)
{
    size_t start = scratch->len;
    size_t first = cell.len % (GROUP_DIGITS + 1);
    if (cell.len <= GROUP_DIGITS || first == 0)
        return cell;
    char mark = cell.ptr[first];
    if (mark != (separator == ';' ? '.' : ',') && mark != ' ' && mark != '\'')
        return cell;
    buffer_append(scratch, str_take(cell, first));
    for (size_t at = first; at < cell.len; at += GROUP_DIGITS + 1) {
        if (cell.ptr[at] != mark)
            return cell;
        buffer_append(scratch, str_take(str_skip(cell, at + 1), GROUP_DIGITS));
    }
    return str_skip(buffer_str(scratch), start);
}

bool table_split(const struct table *table, struct str line, struct buffer *scratch,
                 struct entry *entry, struct error *error)
{
    buffer_clear(scratch);
    buffer_reserve(scratch, 2 * line.len); /* so that no append moves an earlier one */
    *entry = (struct entry){0};

    struct row row = {.rest = line, .separator = table->separator};
    size_t columns = 0;
    bool has_excess = false;
    struct str cell;
    for (bool quoted; take_cell(&row, &cell, &quoted);) {
        has_excess |= ++columns > table->columns && cell.len;
        for (size_t field = 0; field < FIELD_COUNT; field++)
            if (table->position[field] == columns)
                entry->fields[field] = quoted ? undouble_quotes(cell, scratch) : cell;
    }
    if (row.broken)
        return error_set(error, "a quoted field is not closed at its end");

    bool has_all = true;
    for (size_t field = 0; field < FIELD_COUNT; field++)
        has_all &= table->position[field] <= columns;
    if (has_excess || !has_all)
        return error_set(error, "it has %zu columns, not %zu", columns, table->columns);
    entry->fields[FIELD_SIZE] =
        ungroup_digits(entry->fields[FIELD_SIZE], table->separator, scratch);
    return true;
}
