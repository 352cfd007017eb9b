/* CSV and its kin: columns separated by commas, tabs, semicolons, bars or spaces, with fields
 * quoted as in RFC 4180 but never running over a line's end. */
#pragma once

#include "lab/trace/entry.h"
#include "lab/trace/vocabulary.h"

enum {
    MOST_KNOWN_COLUMNS = 64,
    LONGEST_TITLE = 40,
};

struct column {
    size_t position; /* from 1 */
    const struct field_name *name;
    size_t title_length;
    char title[LONGEST_TITLE];
};

/* Zeroed until the columns are known. */
struct table {
    const char *format;
    char separator;
    bool key_is_guessed;
    size_t columns;
    size_t needed_columns;
    size_t known_count;
    struct column known[MOST_KNOWN_COLUMNS]; /* by position */
};

/* If the line names a column of times and one of keys or URLs, takes it as the header. It
 * may follow "#", or the "#Fields:" of the W3C extended format. */
bool table_read_header(struct table *table, const struct vocabulary *vocabulary, struct str line);

/* If the line could be a row of time, key and size with no header, assumes those columns. */
bool table_assume_columns(struct table *table, struct str line);

/* False if the row does not fit the columns. The fields point into the line, or into `scratch`,
 * which the caller must check for failure. */
bool table_split(const struct table *table, struct str line, struct buffer *scratch,
                 struct entry *entry, struct error *error);
