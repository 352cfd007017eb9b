#include "lab/trace/line_parser.h"

#include "lab/trace/common_log.h"
#include "lab/trace/json_log.h"

void line_parser_free(struct line_parser *parser)
{
    buffer_free(&parser->unescaped);
    buffer_free(&parser->key);
}

/* Spreadsheets save an empty row as its separators, and may announce the separator. */
static bool is_filler(struct str line)
{
    size_t at = 0;
    while (at < line.len && !char_is_digit(line.ptr[at]) && strchr(" \t,;|\"\x1a", line.ptr[at]))
        at++;
    return at == line.len || (line.len == STR("sep=;").len && str_starts_with(line, STR("sep=")));
}

static enum line_kind read_row(struct line_parser *parser, struct str line,
                               struct logged_request *request, struct error *error)
{
    struct entry entry;
    if (!table_split(&parser->table, line, &parser->unescaped, &entry, error))
        return LINE_BAD;
    return entry_interpret(&entry, &parser->key, request, error);
}

/* For a line that is not a good row of the present table, if there is one. If it is nothing
 * else either, `error` keeps what was wrong with the row. */
static enum line_kind read_other(struct line_parser *parser, struct str line,
                                 struct logged_request *request, struct error *error)
{
    struct entry entry;
    bool is_json = line.ptr[0] == '{';
    if (line.ptr[0] != '#' && (is_json ? json_log_split(line, &parser->unescaped, &entry)
                                       : common_log_split(line, &entry))) {
        parser->is_log = true;
        return entry_interpret(&entry, &parser->key, request, error);
    }
    if (is_json || str_equal(line, STR("[")) || str_starts_with(line, STR("[{"))) {
        error_set(error, "it is not one whole JSON object (jq -c puts each on one line)");
        return LINE_BAD;
    }
    if (table_read_header(&parser->table, line) || line.ptr[0] == '#')
        return LINE_IGNORED;
    if (parser->table.columns)
        return LINE_BAD;
    if (!parser->is_log && table_assume_columns(&parser->table, line))
        return read_row(parser, line, request, error);
    error_set(error, "it is not in the Common or Combined log format, a JSON object, or a header "
                     "with columns such as time,key,size");
    return LINE_BAD;
}

enum line_kind line_parser_read(struct line_parser *parser, struct str line,
                                struct logged_request *request, struct error *error)
{
    struct str mark = STR("\ufeff"); /* where files were joined */
    line = str_skip(line, str_starts_with(line, mark) ? mark.len : 0);
    if (is_filler(line))
        return LINE_IGNORED;
    if (parser->table.columns) {
        enum line_kind kind = read_row(parser, line, request, error);
        if (kind != LINE_BAD)
            return kind;
    }
    return read_other(parser, str_trim(line), request, error);
}
