/* One line of a log, split into the fields that matter here. Each format has its own way to find
 * the fields; what they mean is decided in entry.c, once for all formats. */
#pragma once

#include "base/buffer.h"
#include "base/error.h"

enum field {
    FIELD_TIME,
    FIELD_DATE,    /* the whole time, or the date of a FIELD_TIME that is a time of day */
    FIELD_KEY,     /* any text, taken as it is */
    FIELD_TARGET,  /* a path or an absolute URL */
    FIELD_REQUEST, /* "GET /path HTTP/1.1", or just the target */
    FIELD_QUERY,
    FIELD_HOST,
    FIELD_METHOD,
    FIELD_STATUS,
    FIELD_SIZE,
    FIELD_COUNT,
};

/* A field that the line lacks has a NULL `ptr`. */
struct entry {
    struct str fields[FIELD_COUNT];
};

/* A name that a column or a JSON member may have. */
struct field_name {
    struct str name;
    enum field field;
};

/* NULL for a name of no interest. Where a line has two names for one field, the one with the lower
 * address is the better. */
const struct field_name *field_name_find(struct str name);

enum line_kind {
    LINE_REQUEST,
    LINE_UNCACHEABLE, /* a request, but not a GET that was answered with 200 or 304 */
    LINE_IGNORED,     /* blank, a comment or a header */
    LINE_BAD,
};

struct logged_request {
    int64_t time;  /* in nanoseconds */
    uint64_t size; /* 0 if the line does not tell, as for a 304 */
    struct str key;
};

/* Fills in `request` for LINE_REQUEST and `error` for LINE_BAD. The key lies in the entry's own
 * text or in `scratch`, which the caller must check for failure. */
enum line_kind entry_interpret(const struct entry *entry, struct buffer *scratch,
                               struct logged_request *request, struct error *error);
