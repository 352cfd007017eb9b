#include "lab/trace/line_parser.h"

#include <stdlib.h>

#include "lab/trace/common_log.h"
#include "lab/trace/format_string.h"
#include "lab/trace/json_log.h"
#include "lab/trace/lines.h"
#include "lab/trace/stock_layouts.h"
#include "lab/trace/table.h"

/* A line at one depth of wrapping. */
struct level {
    struct buffer unescaped;
    struct buffer parts; /* of its message, so far */
    bool awaits_part;
};

struct line_parser {
    const struct vocabulary *vocabulary;
    struct stock_layouts *stock;
    struct layout *given; /* NULL without --log-format */
    struct buffer given_text;
    bool ignores_fields;

    struct table table;
    size_t table_depth; /* how many wrappers its rows have */
    bool is_log;        /* so a stray line of three words is not the start of a table */

    struct buffer object; /* a JSON object that is spread over lines, so far */
    long nesting;         /* within that */

    struct level levels[MOST_WRAPPERS + 1];
    struct buffer key;
};

struct line_parser *line_parser_create(const char *format, const struct vocabulary *vocabulary,
                                       struct error *error)
{
    struct line_parser *parser = calloc(1, sizeof *parser);
    if (!parser) {
        error_set(error, "out of memory");
        return NULL;
    }
    parser->vocabulary = vocabulary;
    for (enum field field = 0; field < FIELD_COUNT; field++)
        parser->ignores_fields |= vocabulary_ignores(vocabulary, field);
    if (format)
        parser->given = format_string_compile(format, vocabulary, &parser->given_text, error);
    if ((parser->given || !format) && (parser->stock = stock_layouts_create(error)))
        return parser;
    line_parser_destroy(parser);
    return NULL;
}

void line_parser_destroy(struct line_parser *parser)
{
    if (!parser)
        return;
    for (size_t depth = 0; depth < COUNT_OF(parser->levels); depth++) {
        buffer_free(&parser->levels[depth].unescaped);
        buffer_free(&parser->levels[depth].parts);
    }
    stock_layouts_destroy(parser->stock);
    layout_destroy(parser->given);
    buffer_free(&parser->given_text);
    buffer_free(&parser->object);
    buffer_free(&parser->key);
    free(parser);
}

bool line_parser_failed(const struct line_parser *parser)
{
    bool failed = parser->key.failed || parser->object.failed;
    for (size_t depth = 0; depth < COUNT_OF(parser->levels); depth++)
        failed |= parser->levels[depth].unescaped.failed || parser->levels[depth].parts.failed;
    return failed;
}

bool line_parser_end_file(struct line_parser *parser)
{
    bool is_whole = !parser->nesting;
    for (size_t depth = 0; depth < COUNT_OF(parser->levels); depth++) {
        is_whole &= !parser->levels[depth].awaits_part;
        parser->levels[depth].awaits_part = false;
    }
    parser->nesting = 0;
    parser->table.columns = 0;
    parser->is_log = false;
    return is_whole;
}

static enum line_kind refuse(const char *cause, struct error *error)
{
    error_set(error, "%s", cause);
    return LINE_BAD;
}

static struct str without_byte_order_mark(struct str line)
{
    struct str mark = STR("\ufeff"); /* where files were joined, and in syslog's messages */
    return str_skip(line, str_starts_with(line, mark) ? mark.len : 0);
}

/* Spreadsheets save an empty row as its separators, and may announce the separator. The brackets
 * of a JSON array may have lines of their own. */
static bool is_filler(struct str line)
{
    size_t at = 0;
    while (at < line.len && !char_is_digit(line.ptr[at]) && strchr(" \t,;|\"[]\x1a", line.ptr[at]))
        at++;
    return at == line.len || (line.len == STR("sep=;").len && str_starts_with(line, STR("sep=")));
}

static bool looks_like_json(struct str line)
{
    return line.ptr[0] == '{' || str_starts_with(line, STR("[{"));
}

static enum line_kind interpret(struct line_parser *parser, struct parsed_line *parsed,
                                struct error *error)
{
    struct entry *entry = &parsed->entry;
    for (enum field field = 0; parser->ignores_fields && field < FIELD_COUNT; field++) {
        if (vocabulary_ignores(parser->vocabulary, field)) {
            entry->fields[field] = (struct str){0};
            entry->ignores_host |= field == FIELD_HOST;
        }
    }
    return entry_interpret(entry, &parser->key, &parsed->request, error);
}

static enum line_kind read_row(struct line_parser *parser, struct str line,
                               struct parsed_line *parsed, struct error *error)
{
    struct buffer *scratch = &parser->levels[parsed->wrapper_count].unescaped;
    if (!table_split(&parser->table, line, scratch, &parsed->entry, error))
        return LINE_BAD;
    return interpret(parser, parsed, error);
}

/* Splits a line of any format but a table's, or takes off one wrapper. */
static bool split(struct line_parser *parser, struct str whole, struct level *level,
                  struct entry *entry)
{
    struct str line = str_trim(whole);
    if (line.ptr[0] == '#')
        return false;
    /* A loose format could match the middle of a wrapper's JSON, with its escapes and quotes. */
    bool is_json = looks_like_json(line);
    if (parser->given && is_json == looks_like_json(str_trim(buffer_str(&parser->given_text))) &&
        layout_split(parser->given, whole, entry))
        return true;
    if (is_json)
        return json_log_split(parser->vocabulary, line, &level->unescaped, entry) &&
               (!parser->given || entry_is_wrapper(entry));
    if (parser->given)
        return stock_layouts_unwrap(parser->stock, whole, entry);

    enum common_shape shape = common_log_split(line, entry);
    return shape == COMMON_CERTAIN || stock_layouts_split(parser->stock, line, entry) ||
           stock_layouts_unwrap(parser->stock, whole, entry) || shape == COMMON_POSSIBLE;
}

/* Containers cut a long line into parts. Gives the whole message, or false while more is to come.
 * Parts beyond the longest line are dropped. */
static bool join_parts(struct level *level, const struct entry *wrapper, struct str *message)
{
    *message = wrapper->fields[FIELD_MESSAGE];
    if (!level->awaits_part && !wrapper->is_partial)
        return true;
    if (!level->awaits_part)
        buffer_clear(&level->parts);
    if (level->parts.len < LONGEST_LINE)
        buffer_append(&level->parts, *message);
    level->awaits_part = wrapper->is_partial;
    *message = buffer_str(&level->parts);
    return !level->awaits_part;
}

/* For a line that is not a good row of the present table, if there is one, and of no other format.
 * `inner` is what its wrappers hold, though they may have been cells that only looked like some.
 * If it is no header either, `error` keeps what was wrong with the row. */
static enum line_kind read_other(struct line_parser *parser, struct str line, struct str inner,
                                 struct parsed_line *parsed, struct error *error)
{
    bool is_directive = inner.ptr[0] == '#';
    if (parser->given)
        return is_directive ? LINE_IGNORED : refuse("it does not fit --log-format", error);
    if (looks_like_json(inner))
        return refuse("it is not one whole JSON object (jq -c '.[]' splits an array)", error);

    bool may_be_table = !looks_like_json(line);
    if ((is_directive || may_be_table) &&
        table_read_header(&parser->table, parser->vocabulary, is_directive ? inner : line)) {
        parser->table_depth = is_directive ? parsed->wrapper_count : 0;
        return LINE_IGNORED;
    }
    if (is_directive)
        return LINE_IGNORED;
    if (parser->table.columns && parser->table_depth <= parsed->wrapper_count)
        return LINE_BAD;
    if (!parser->is_log && may_be_table && table_assume_columns(&parser->table, line)) {
        parser->table_depth = parsed->wrapper_count = 0;
        return read_row(parser, line, parsed, error);
    }
    return refuse("it is not in the Common log format or another that is known, nor a header with "
                  "columns such as time,key,size (--log-format or --log-fields can describe it)",
                  error);
}

static enum line_kind read_record(struct line_parser *parser, struct str record,
                                  struct parsed_line *parsed, struct error *error)
{
    struct entry *entry = &parsed->entry;
    struct str line = record, wrapper_time = {0};
    for (parsed->wrapper_count = 0;; parsed->wrapper_count++) {
        size_t depth = parsed->wrapper_count;
        if (is_filler(line))
            return LINE_IGNORED;
        if (parser->table.columns && parser->table_depth == depth) {
            enum line_kind kind = read_row(parser, line, parsed, error);
            if (kind != LINE_BAD)
                return kind;
        }
        if (!split(parser, line, &parser->levels[depth], entry))
            return read_other(parser, str_trim(record), str_trim(line), parsed, error);
        if (!entry_is_wrapper(entry) || depth == MOST_WRAPPERS)
            break;

        parsed->wrappers[depth] = entry->format;
        if (entry->fields[FIELD_TIME].len || entry->fields[FIELD_DATE].len)
            wrapper_time = entry->fields[entry->fields[FIELD_TIME].len ? FIELD_TIME : FIELD_DATE];
        if (!join_parts(&parser->levels[depth], entry, &line))
            return LINE_IGNORED;
        line = without_byte_order_mark(line);
    }
    parser->is_log = true;
    if (!entry->fields[FIELD_TIME].len && !entry->fields[FIELD_DATE].len)
        entry_set(entry, FIELD_TIME, wrapper_time, STR("the wrapping"));
    return interpret(parser, parsed, error);
}

/* gcloud and jq spread an object over lines. All but its first and last are indented, so a stray
 * brace cannot swallow the rest of a log. */
static enum line_kind continue_object(struct line_parser *parser, struct str line,
                                      struct parsed_line *parsed, struct error *error)
{
    if ((line.len && !strchr(" \t\"{}[]", line.ptr[0])) || parser->object.len > LONGEST_LINE ||
        str_starts_with(line, STR("{\""))) {
        parser->nesting = 0;
        return refuse("it follows a JSON object that does not end", error);
    }
    buffer_append(&parser->object, str_trim(line));
    parser->nesting = MAX(parser->nesting + json_log_nesting(line), 0);
    return parser->nesting ? LINE_IGNORED
                           : read_record(parser, buffer_str(&parser->object), parsed, error);
}

enum line_kind line_parser_read(struct line_parser *parser, struct str line,
                                struct parsed_line *parsed, struct error *error)
{
    line = without_byte_order_mark(line);
    if (parser->nesting)
        return continue_object(parser, line, parsed, error);
    if (!line.len || line.ptr[line.len - 1] != '{' ||
        !(str_equal(str_trim(line), STR("{")) || str_equal(line, STR("[{"))))
        return read_record(parser, line, parsed, error);
    buffer_clear(&parser->object);
    return continue_object(parser, line, parsed, error);
}
