/* Tells the format of each line of a file, takes it out of whatever wraps it, and reads it. Unless
 * the operator gives a format, none is forced on a whole file, so logs of different kinds can be
 * joined in a pipe. */
#pragma once

#include "lab/trace/entry.h"
#include "lab/trace/vocabulary.h"

enum {
    MOST_WRAPPERS = 4 /* around one line */
};

struct line_parser;

/* What was made of a line. It is valid until the next line, and while the line is. */
struct parsed_line {
    struct logged_request request; /* for LINE_REQUEST and LINE_UNCACHEABLE */
    struct entry entry;            /* likewise */
    size_t wrapper_count;
    const char *wrappers[MOST_WRAPPERS]; /* their names, from the outside in */
};

/* `format` is NULL or the value of --log-format. The vocabulary must outlive the parser. NULL if
 * the format is wrong. */
struct line_parser *line_parser_create(const char *format, const struct vocabulary *vocabulary,
                                       struct error *error);

/* Accepts NULL. */
void line_parser_destroy(struct line_parser *parser);

/* Fills in `error` for LINE_BAD. The result means nothing if line_parser_failed. */
enum line_kind line_parser_read(struct line_parser *parser, struct str line,
                                struct parsed_line *parsed, struct error *error);

/* Whether memory ran out on the last line. */
bool line_parser_failed(const struct line_parser *parser);

/* Makes the parser ready for another file. False if this one ended inside a record. */
bool line_parser_end_file(struct line_parser *parser);
