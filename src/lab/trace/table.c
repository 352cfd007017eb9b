#include "lab/trace/table.h"

#include "lab/trace/scan.h"
#include "lab/trace/timestamp.h"

enum {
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

static const struct field_name PLAIN_NAMES[PLAIN_COLUMNS] = {
    {.spelling = "column 1", .field = FIELD_TIME},
    {.spelling = "column 2", .field = FIELD_KEY},
    {.spelling = "column 3", .field = FIELD_SIZE},
};

static void add_column(struct table *table, size_t position, const struct field_name *known,
                       struct str title)
{
    if (table->known_count == COUNT_OF(table->known))
        return;
    struct column *column = &table->known[table->known_count++];
    *column = (struct column){.position = position, .name = known};
    title = str_take(title, sizeof column->title);
    column->title_length = (size_t)(str_put(column->title, title) - column->title);
}

/* Whatever else that column was taken for, it is the key. */
static void name_key_column(struct table *table, size_t position, struct str title)
{
    struct table named = *table;
    table->known_count = 0;
    for (size_t i = 0; i < named.known_count; i++)
        if (named.known[i].position < position)
            table->known[table->known_count++] = named.known[i];
    add_column(table, position, &PLAIN_NAMES[1], title);
    for (size_t i = 0; i < named.known_count; i++)
        if (named.known[i].position > position)
            table->known[table->known_count++] = named.known[i];
}

/* The column that a field is taken from, unless its value proves to be something else. */
static const struct column *best_column(const struct table *table, enum field field)
{
    const struct column *best = NULL;
    for (const struct column *column = table->known; column < table->known + table->known_count;
         column++)
        if (column->name->field == field && (!best || column->name < best->name))
            best = column;
    return best;
}

/* A row may end early, but not before a column that its meaning depends on. */
static void count_needed_columns(struct table *table)
{
    for (enum field field = 0; field < FIELD_CLIENT; field++) {
        const struct column *column = best_column(table, field);
        if (column && !column->name->accepts)
            table->needed_columns = MAX(table->needed_columns, column->position);
    }
}

/* Returns how many of the columns have known names, or 0 if they do not make a header. */
static size_t read_names(struct table *table, const struct vocabulary *vocabulary, struct str line,
                         char separator)
{
    *table = (struct table){.format = "a table", .separator = separator};
    size_t other_position = 0;
    struct row row = {.rest = line, .separator = separator};
    struct str cell, other_title = {0};
    for (bool quoted; take_cell(&row, &cell, &quoted);) {
        const struct field_name *known = vocabulary_find_text(vocabulary, cell);
        table->columns++;
        if (known && known->field != FIELD_MESSAGE)
            add_column(table, table->columns, known, cell);
        if (cell.len && (!known || known->field >= FIELD_CLIENT || known->accepts)) {
            other_position = table->columns;
            other_title = cell;
        }
    }
    size_t known_count = table->known_count;
    bool has_time = best_column(table, FIELD_TIME) || best_column(table, FIELD_DATE);
    bool has_key = best_column(table, FIELD_KEY) || best_column(table, FIELD_TARGET) ||
                   best_column(table, FIELD_REQUEST);
    table->key_is_guessed = !has_key && best_column(table, FIELD_SIZE) &&
                            table->columns == PLAIN_COLUMNS && other_position;
    if (table->key_is_guessed)
        name_key_column(table, other_position, other_title);
    count_needed_columns(table);
    return has_time && (has_key || table->key_is_guessed) ? known_count : 0;
}

bool table_read_header(struct table *table, const struct vocabulary *vocabulary, struct str line)
{
    bool is_declared = str_starts_with(line, STR("#Fields:"));
    line = str_skip(line, is_declared ? STR("#Fields:").len : str_starts_with(line, STR("#")));
    for (const char *separator = SEPARATORS; *separator; separator++) {
        struct table found;
        size_t known = read_names(&found, vocabulary, line, *separator);
        /* A sentence, too, may hold "time" and "request" between spaces. */
        if (known && (*separator != ' ' || is_declared || 2 * known > found.columns)) {
            *table = found;
            if (is_declared)
                table->format = "the W3C extended format";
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
                .format = "a table with no header",
                .separator = *separator,
                .columns = PLAIN_COLUMNS,
                .needed_columns = PLAIN_COLUMNS,
            };
            for (size_t i = 0; i < PLAIN_COLUMNS; i++)
                add_column(table, i + 1, &PLAIN_NAMES[i], str_from(PLAIN_NAMES[i].spelling));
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
    *entry = (struct entry){.format = table->format};
    if (table->key_is_guessed)
        entry_doubt(entry, DOUBT_KEY_GUESSED);

    const struct field_name *names[FIELD_COUNT] = {0};
    struct row row = {.rest = line, .separator = separator_of(table, line)};
    size_t columns = 0;
    const struct column *next = table->known;
    bool has_excess = false;
    struct str cell;
    for (bool quoted; take_cell(&row, &cell, &quoted);) {
        has_excess |= ++columns > table->columns && cell.len;
        if (next == table->known + table->known_count || next->position != columns)
            continue;
        const struct column *column = next++;
        const struct field_name *name = column->name;
        if ((names[name->field] && names[name->field] <= name) ||
            (name->accepts && !name->accepts(cell)))
            continue;
        names[name->field] = name;
        entry->traits[name->field] = (unsigned char)name->trait;
        entry_set(entry, name->field, quoted ? undouble_quotes(cell, scratch) : cell,
                  (struct str){column->title, column->title_length});
    }
    if (row.broken)
        return error_set(error, "a quoted field is not closed at its end");

    if (has_excess || columns < table->needed_columns)
        return error_set(error, "it has %zu columns, not %zu", columns, table->columns);
    entry_weed(entry);
    entry->fields[FIELD_SIZE] = ungroup(entry->fields[FIELD_SIZE], row.separator, scratch);
    return ungroup_time(&entry->fields[FIELD_TIME], row.separator, scratch, error);
}
