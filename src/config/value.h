/* The kinds of value that settings take, and how each is read from text. */
#pragma once

#include "config/config.h"
#include "config/place.h"

/* The bounds of a quantity, or of the length of text. A `most` of 0 stands for none. */
struct value_range {
    double least;
    double most;
};

struct value_input {
    const char *text;
    struct place place;
    const struct value_type *type;
    struct value_range range;
    struct arena *arena; /* holds whatever the value points to */
};

struct value_type {
    const char *name; /* as help shows it; for a choice, the words in order with '|' between */
    size_t size;
    bool is_text; /* the value is a `const char *`; other values are compared as bytes */

    /* Fills in `value`, which is zeroed. */
    bool (*parse)(const struct value_input *input, void *value, struct error *error);

    /* Optional. True, with advice on how to write it, if the text cannot mean what its writer
     * meant. The text need not be valid, but is not empty. See value_lint.h. */
    bool (*lint)(const struct value_input *input, struct error *advice);

    /* Commas, spaces and bars are at home in it, as in a field's value or a regular expression. It
     * may hold a credential, so no warning repeats it. */
    bool is_free_text;
    bool has_dollar_names; /* such as $filter, which is then no variable */
};

/* Whether the type would take `text` from the command line. */
static inline bool value_is_valid(const struct value_type *type, struct value_range range,
                                  struct str text)
{
    struct arena scratch = {0};
    struct error ignored;
    struct value_input input = {arena_copy(&scratch, text, &ignored), {0}, type, range, &scratch};
    void *value = arena_alloc(&scratch, 1, type->size, &ignored);
    bool valid = input.text && value && type->parse(&input, value, &ignored);
    arena_free(&scratch);
    return valid;
}

extern const struct value_type VALUE_BOOL;              /* bool */
extern const struct value_type VALUE_COUNT;             /* unsigned */
extern const struct value_type VALUE_NUMBER;            /* double */
extern const struct value_type VALUE_DURATION;          /* double */
extern const struct value_type VALUE_SIZE;              /* uint64_t */
extern const struct value_type VALUE_ADDRESS;           /* struct address */
extern const struct value_type VALUE_OPTIONAL_ADDRESS;  /* struct address, zeroed if off */
extern const struct value_type VALUE_NETWORK;           /* struct network */
extern const struct value_type VALUE_OPTIONAL_DURATION; /* struct http_optional_span */
extern const struct value_type VALUE_ERROR_STATUS;      /* unsigned */
extern const struct value_type VALUE_VARY_NAME;         /* struct str */
extern const struct value_type VALUE_PATTERN;           /* struct str */
extern const struct value_type VALUE_REGEX;             /* const struct regex * */
extern const struct value_type VALUE_URL_REGEX;         /* the same, for a path and query */
extern const struct value_type VALUE_REQUEST_HEADER;    /* struct header_setting */
extern const struct value_type VALUE_RESPONSE_HEADER;   /* struct header_setting */
extern const struct value_type VALUE_HEADER_NAME;       /* struct str, which may end in '*' */
extern const struct value_type VALUE_DESTINATION;       /* struct text_template, zeroed if unset */
extern const struct value_type VALUE_ERROR_PAGE;        /* struct error_page */

/* Each is the enum of its name. */
extern const struct value_type VALUE_LOOP_HEADER;
extern const struct value_type VALUE_REDIRECT_STATUS;
extern const struct value_type VALUE_OBJECTIVE;
extern const struct value_type VALUE_SET_COOKIE;
extern const struct value_type VALUE_ORIGIN_HOST;
extern const struct value_type VALUE_LOG_FORMAT;
extern const struct value_type VALUE_CODING; /* enum http_coding, but never identity */

/* Each is a `const char *`. Where a value may be left unset, "" gives NULL. */
extern const struct value_type VALUE_TEXT;
extern const struct value_type VALUE_TOKEN;
extern const struct value_type VALUE_REDIS_URL;
extern const struct value_type VALUE_FILE;
extern const struct value_type VALUE_DIRECTORY;
extern const struct value_type VALUE_LOG_FILE;
extern const struct value_type VALUE_POLICY;
extern const struct value_type VALUE_ORIGIN_URL;
extern const struct value_type VALUE_AUTHORITY;
extern const struct value_type VALUE_HOST;
extern const struct value_type VALUE_PATH_PREFIX;
extern const struct value_type VALUE_PATH_SUFFIX;
extern const struct value_type VALUE_TARGET;
