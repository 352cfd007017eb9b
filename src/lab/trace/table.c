#include "lab/trace/table.h"

#include <ctype.h>

#include "lab/trace/scan.h"
#include "lab/trace/timestamp.h"

enum {
    LONGEST_NAME = 32,
    GROUP_DIGITS = 3,
    PLAIN_COLUMNS = 3, /* a time, a key and a size */
};

static const char SEPARATORS[] = ",\t;| ";

struct row {
    struct str rest;
    char separator;
    bool ended;
    bool broken; /* a quote is not closed, or something follows it */
};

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

/* Returns how many of the columns have known names, or 0 if they do not make a header. */
static size_t read_names(struct table *table, struct str line, char separator)
{
    *table = (struct table){.separator = separator};
    size_t known_count = 0, unknown_position = 0;
    const struct field_name *names[FIELD_COUNT] = {0};
    struct row row = {.rest = line, .separator = separator};
    struct str cell;
    for (bool quoted; take_cell(&row, &cell, &quoted);) {
        const struct field_name *known = find_column(cell);
        table->columns++;
        known_count += known != NULL;
        if (!known && cell.len)
            unknown_position = table->columns;
        if (known && (!names[known->field] || known < names[known->field])) {
            names[known->field] = known;
            table->position[known->field] = table->columns;
        }
    }
    bool has_time = names[FIELD_TIME] || names[FIELD_DATE];
    bool has_key = names[FIELD_KEY] || names[FIELD_TARGET] || names[FIELD_REQUEST];
    if (!has_key && names[FIELD_SIZE] && table->columns == PLAIN_COLUMNS && unknown_position) {
        table->position[FIELD_KEY] = unknown_position;
        has_key = true;
    }
    return has_time && has_key ? known_count : 0;
}

bool table_read_header(struct table *table, struct str line)
{
    bool is_declared = str_starts_with(line, STR("#Fields:"));
    line = str_skip(line, is_declared ? STR("#Fields:").len : str_starts_with(line, STR("#")));
    for (const char *separator = SEPARATORS; *separator; separator++) {
        struct table found;
        size_t known = read_names(&found, line, *separator);
        /* A sentence, too, may hold "time" and "request" between spaces. */
        if (known && (*separator != ' ' || is_declared || 2 * known > found.columns)) {
            *table = found;
            return true;
        }
    }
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
                .columns = PLAIN_COLUMNS,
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

static bool starts_with_group(struct str text, struct str mark)
{
    return str_starts_with(text, mark) && count_digits(str_skip(text, mark.len)) == GROUP_DIGITS;
}

/* The length of the digits before the first mark, if `cell` starts like "12,345" with that mark. */
static size_t first_group(struct str cell, struct str mark)
{
    size_t digits = count_digits(cell);
    return digits <= GROUP_DIGITS && starts_with_group(str_skip(cell, digits), mark) ? digits : 0;
}

/* Spreadsheets group thousands. Where a semicolon separates the columns, they do it with points. */
static struct str ungroup(struct str cell, char separator, struct buffer *scratch)
{
    const struct str marks[] = {
        separator == ';' ? STR(".") : STR(","), STR(" "), STR("'"), STR("\u00a0"), STR("\u202f"),
    };
    size_t start = scratch->len;
    size_t digits = count_digits(cell);
    if (digits == cell.len || digits > GROUP_DIGITS)
        return cell;
    for (const struct str *mark = marks; mark < marks + COUNT_OF(marks); mark++) {
        if (!first_group(cell, *mark))
            continue;
        buffer_append(scratch, str_take(cell, digits));
        struct str rest = str_skip(cell, digits);
        for (; starts_with_group(rest, *mark); rest = str_skip(rest, mark->len + GROUP_DIGITS))
            buffer_append(scratch, str_take(str_skip(rest, mark->len), GROUP_DIGITS));
        buffer_append(scratch, rest);
        return str_skip(buffer_str(scratch), start);
    }
    return cell;
}

/* Unlike a size, a time may have a fraction, and "1,234" or "1.234" is then most likely one. But
 * between commas, where a decimal comma is rare, it is too doubtful to guess. */
static bool ungroup_time(struct str *time, char separator, struct buffer *scratch,
                         struct error *error)
{
    size_t before_comma = first_group(*time, STR(","));
    size_t digits = before_comma ? before_comma : first_group(*time, STR("."));
    if (!digits || time->len > digits + 1 + GROUP_DIGITS)
        *time = ungroup(*time, separator, scratch);
    else if (before_comma && separator == ',')
        return error_set(error,
                         "the time '%.*s' could be in thousands or thousandths; save it "
                         "without a comma",
                         STR_FORMAT(*time));
    return true;
}

/* The W3C format may have tabs in its rows, although its header has spaces. */
static char separator_of(const struct table *table, struct str line)
{
    line = str_trim(line);
    if (table->separator == ' ' && str_find(line, '\t') < line.len)
        return '\t';
    return table->separator;
}

bool table_split(const struct table *table, struct str line, struct buffer *scratch,
                 struct entry *entry, struct error *error)
{
    buffer_clear(scratch);
    buffer_reserve(scratch, 2 * line.len); /* so that no append moves an earlier one */
    *entry = (struct entry){0};

    struct row row = {.rest = line, .separator = separator_of(table, line)};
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
    entry->fields[FIELD_SIZE] = ungroup(entry->fields[FIELD_SIZE], row.separator, scratch);
    return ungroup_time(&entry->fields[FIELD_TIME], row.separator, scratch, error);
}
