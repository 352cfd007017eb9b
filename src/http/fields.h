/* The field lines of a message, in order. Names and values are borrowed. */
#pragma once

#include "base/str.h"
#include "http/names.h"

/* A set of names is a uint64_t: HTTP_BIT(HTTP_RANGE) | HTTP_BIT(HTTP_COOKIE). */
#define HTTP_BIT(id) (UINT64_C(1) << (id))

#define HTTP_CONDITIONALS                                                                        \
    (HTTP_BIT(HTTP_IF_MATCH) | HTTP_BIT(HTTP_IF_NONE_MATCH) | HTTP_BIT(HTTP_IF_MODIFIED_SINCE) | \
     HTTP_BIT(HTTP_IF_UNMODIFIED_SINCE) | HTTP_BIT(HTTP_IF_RANGE))

#define HTTP_CLIENT_ADDRESS \
    (HTTP_BIT(HTTP_FORWARDED) | HTTP_BIT(HTTP_X_FORWARDED_FOR) | HTTP_BIT(HTTP_X_REAL_IP))

enum {
    HTTP_MAX_FIELDS = 256,
    HTTP_MAX_WRITTEN_FIELDS = HTTP_MAX_FIELDS + 1, /* in a head of http/head.h, which adds Date */
};

struct http_field {
    struct str name;  /* as it was spelled */
    struct str value; /* without surrounding white space */
    enum http_name id;
};

struct http_fields {
    struct http_field *items; /* the owner's array */
    size_t count;
    size_t capacity;
    uint64_t present; /* the set of the ids in `items` */
};

/* An empty section that keeps its fields in `array`. */
#define HTTP_FIELDS_OVER(array) \
    ((struct http_fields){.items = (array), .capacity = sizeof(array) / sizeof((array)[0])})

/* Ignores case. The name holds no control character. */
enum http_name http_name_find(struct str name);
struct str http_name_spelling(enum http_name id);

static inline bool http_fields_has(const struct http_fields *fields, enum http_name id)
{
    return (fields->present & HTTP_BIT(id)) != 0;
}

/* False if the array is full. Checks no syntax. */
bool http_fields_add(struct http_fields *fields, struct str name, struct str value);

/* The same for a field whose id is known. */
static inline bool http_fields_put(struct http_fields *fields, struct http_field field)
{
    if (fields->count == fields->capacity)
        return false;
    fields->items[fields->count++] = field;
    fields->present |= HTTP_BIT(field.id);
    return true;
}

/* Removes every field whose id is in the set. */
void http_fields_remove(struct http_fields *fields, uint64_t names);

/* The value of the first such line, or an empty str with a NULL pointer if there is none. */
struct str http_fields_get(const struct http_fields *fields, enum http_name id);
struct str http_fields_get_named(const struct http_fields *fields, struct str name);

size_t http_fields_count(const struct http_fields *fields, enum http_name id);

/* Whether a field concerns one connection only: by its name, or because Connection lists it. */
bool http_field_is_hop_by_hop(const struct http_fields *fields, const struct http_field *field);

/* Walks the comma-separated members of all the lines of one name. */
struct http_list {
    const struct http_fields *fields;
    enum http_name id;
    size_t next_line;
    struct str rest;
};

static inline struct http_list http_list_of(const struct http_fields *fields, enum http_name id)
{
    return (struct http_list){fields, id, http_fields_has(fields, id) ? 0 : fields->count, {0}};
}

/* The next member, trimmed. Skips empty ones. A comma inside a quoted string separates nothing. */
bool http_list_next(struct http_list *list, struct str *member);

/* The same for one value, which it consumes. */
bool http_value_next(struct str *rest, struct str *member);

/* The weight, in thousandths, of a member such as "de;q=0.8", which it cuts down to "de". Negative
 * if what follows the semicolon is anything else. */
int http_take_weight(struct str *member);

/* Whether some member is `token`, ignoring case. */
bool http_list_has(const struct http_fields *fields, enum http_name id, struct str token);

/* Walks a request's cookies. Start with (struct http_cookies){.fields = fields}. */
struct http_cookies {
    const struct http_fields *fields;
    size_t next_line;
    struct str rest;
};

/* `pair` is the name with its value. Both are trimmed. */
bool http_cookies_next(struct http_cookies *cookies, struct str *name, struct str *pair);

/* A response has its tags in Surrogate-Key, separated by spaces, in Cache-Tag, by commas, and in
 * the fields that applications write for Varnish, such as xkey and X-Magento-Tags. Applications
 * disagree on what separates those, so any of these does. */
#define HTTP_VARNISH_TAG_SEPARATORS " \t,|"

/* NULL if the field holds no tags. */
const char *http_tag_separators(const struct http_field *field);

/* Takes the next tag from one value. */
bool http_tag_cut(struct str *rest, const char *separators, struct str *tag);

/* Walks a response's tags. Start with (struct http_tags){.fields = fields}. A tag may come twice.
 */
struct http_tags {
    const struct http_fields *fields;
    size_t next_line;
    struct str rest;
    const char *separators;
    bool has_met_varnish_field;
};

bool http_tags_next(struct http_tags *tags, struct str *tag);

size_t http_tags_count(const struct http_fields *fields);
