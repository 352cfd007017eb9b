/* One line of a log, split into the fields that matter here. Each format has its own way to find
 * the fields; what they mean is decided in entry.c, once for all formats. */
#pragma once

#include "base/buffer.h"
#include "base/error.h"
#include "lab/trace/field.h"

/* Reasons why a line may have been misread, of which the operator must hear. */
enum doubt {
    DOUBT_NO_METHOD,
    DOUBT_NO_STATUS,
    DOUBT_KEY_GUESSED,
    DOUBT_HOST_GUESSED,
    DOUBT_HOST_UNUSED,
    DOUBT_HOST_IS_CLIENT,
    DOUBT_SIZE_GUESSED,
    DOUBT_QUERY_STRIPPED,
    DOUBT_MONTH_FIRST,
    DOUBT_COUNT,
};

struct entry {
    const char *format;                /* its name, for the operator */
    struct str fields[FIELD_COUNT];    /* one that the line lacks has a NULL `ptr` */
    struct str labels[FIELD_COUNT];    /* what the log calls them, or where it has them */
    unsigned char traits[FIELD_COUNT]; /* of those names: each an enum name_trait */
    unsigned doubts;                   /* a bit for each enum doubt */
    bool is_partial;                   /* its message goes on in the next line */
    bool ignores_host;                 /* even that of an absolute URL */
};

static inline void entry_set(struct entry *entry, enum field field, struct str value,
                             struct str label)
{
    entry->fields[field] = value;
    entry->labels[field] = label;
}

static inline void entry_doubt(struct entry *entry, enum doubt doubt)
{
    entry->doubts |= 1U << doubt;
}

/* For an entry whose fields were found by name: drops those that prove to be about something else,
 * such as the file that a log shipper read. */
void entry_weed(struct entry *entry);

/* Whether the line only wraps the one in its FIELD_MESSAGE. */
bool entry_is_wrapper(const struct entry *entry);

enum line_kind {
    LINE_REQUEST,
    LINE_UNCACHEABLE, /* a request, but not a GET or HEAD that was answered with 200 or 304 */
    LINE_IGNORED,     /* blank, a comment, a header, or a part of a longer record */
    LINE_BAD,
};

/* Why a request is left out. */
enum omission {
    OMITTED_HEAD,
    OMITTED_POST,
    OMITTED_OTHER_METHOD,
    OMITTED_RANGE,
    OMITTED_REDIRECT,
    OMITTED_NOT_FOUND,
    OMITTED_CLIENT_ERROR,
    OMITTED_SERVER_ERROR,
    OMITTED_OTHER_STATUS,
    OMISSION_COUNT,
};

struct logged_request {
    int64_t time;  /* in nanoseconds */
    uint64_t size; /* 0 if the line does not tell, as for a 304 or a HEAD */
    struct str key;
    bool is_head;
    bool has_host;
    enum omission omission; /* for LINE_UNCACHEABLE alone */
};

/* Fills in `request` for LINE_REQUEST and `error` for LINE_BAD, and may add to the entry's doubts.
 * The key lies in the entry's own text or in `scratch`, which the caller must check for failure. */
enum line_kind entry_interpret(struct entry *entry, struct buffer *scratch,
                               struct logged_request *request, struct error *error);
