#include "lab/trace/line_parser.h"

#include "lab/trace/common_log.h"
#include "lab/trace/json_log.h"

void line_parser_free(struct line_parser *parser)
{
    buffer_free(&parser->unescaped);
    buffer_free(&parser->key);
}

static struct str without_prefix(struct str text, struct str prefix)
{
    return str_starts_with(text, prefix) ? str_skip(text, prefix.len) : text;
}

/* Spreadsheets save an empty row as its separators, and may announce the separator. */
static bool is_filler(struct str line)
{
    size_t at = 0;
    while (at < line.len && !char_is_digit(line.ptr[at]) && strchr(" \t,;|\"\x1a", line.ptr[at]))
        at++;
    return at == line.len || (line.len == STR("sep=;").len && str_starts_with(line, STR("sep=")));
}

/* A comment may be the header, as in the W3C extended format. That format may separate its rows
 * with tabs, although its header has spaces. */
static void read_comment(struct line_parser *parser, struct str line)
{
    struct str fields = without_prefix(line, STR("#Fields:"));
    if (fields.len < line.len || !parser->table.columns)
        table_read_header(&parser->table, str_trim(str_skip(fields, fields.len == line.len)));
}

static enum line_kind read_row(struct line_parser *parser, struct str line,
                               struct logged_request *request, struct error *error)
{
    struct entry entry;
    if (parser->table.separator == ' ' && str_find(line, '\t') < line.len)
        parser->table.separator = '\t';
    if (!table_split(&parser->table, line, &parser->unescaped, &entry, error))
        return LINE_BAD;
    return entry_interpret(&entry, &parser->key, request, error);
}

/* For a line that is not a good row of the present table, if there is one. */
static enum line_kind read_other(struct line_parser *parser, struct str line,
                                 struct logged_request *request, struct error *error)
{
    struct entry entry;
    if (line.ptr[0] == '{') {
        if (json_log_split(line, &parser->unescaped, &entry))
            return entry_interpret(&entry, &parser->key, request, error);
        error_set(error, "it is not one whole JSON object");
        return LINE_BAD;
    }
    if (common_log_split(line, &entry))
        return entry_interpret(&entry, &parser->key, request, error);

    /* Prose can pass for a header with spaces, so such a header cannot end a table. */
    struct table table;
    if (table_read_header(&table, line) &&
        (table.separator != ' ' || !parser->table.columns || parser->table.separator == ' ')) {
        parser->table = table;
        return LINE_IGNORED;
    }
    if (parser->table.columns)
        return LINE_BAD;
    if (table_assume_columns(&parser->table, line))
        return read_row(parser, line, request, error);
    error_set(error, "it is not in the Common or Combined log format, a JSON object, or a header "
                     "with columns such as time,key,size");
    return LINE_BAD;
}

enum line_kind line_parser_read(struct line_parser *parser, struct str line,
                                struct logged_request *request, struct error *error)
{
    line = without_prefix(line, STR("\xef\xbb\xbf")); /* where files were joined */
    if (is_filler(line))
        return LINE_IGNORED;
    if (parser->table.columns) {
        enum line_kind kind = read_row(parser, line, request, error);
        if (kind != LINE_BAD)
            return kind;
    }
    line = str_trim(line);
    if (line.ptr[0] != '#')
        return read_other(parser, line, request, error);
    read_comment(parser, line);
    return LINE_IGNORED;
}
