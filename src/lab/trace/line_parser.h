/* Tells the format of each line of a file, and reads it. No format is forced on a whole file, so
 * logs of different kinds can be joined in a pipe. */
#pragma once

#include "lab/trace/table.h"

/* Zeroed at the start of each file. */
struct line_parser {
    struct table table;
    struct buffer unescaped;
    struct buffer key;
    bool is_log; /* so a stray line of three words is not the start of a table */
};

void line_parser_free(struct line_parser *parser);

/* Fills in `request`, valid until the next call and while the line is, for LINE_REQUEST, and
 * `error` for LINE_BAD. The result means nothing if line_parser_failed. */
enum line_kind line_parser_read(struct line_parser *parser, struct str line,
                                struct logged_request *request, struct error *error);

/* Whether memory ran out on the last line. */
static inline bool line_parser_failed(const struct line_parser *parser)
{
    return parser->unescaped.failed || parser->key.failed;
}
