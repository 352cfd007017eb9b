/* The fields that matter in a log, and the names that servers, CDNs and log shippers give them. */
#pragma once

#include "base/str.h"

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
    FIELD_CLIENT,
    FIELD_AGENT,
    FIELD_REFERER,
    FIELD_KIND,    /* "page" or "asset" */
    FIELD_MESSAGE, /* a line of another log, which this one wraps */
    FIELD_COUNT,
};

/* What --log-fields and messages call each field. */
extern const char *const field_titles[FIELD_COUNT];

/* FIELD_COUNT if no field has that title. */
enum field field_by_title(struct str title);

/* What a name tells besides its field. */
enum name_trait {
    NAME_PLAIN,
    NAME_VAGUE,        /* log shippers use it for their own file, record or machine */
    NAME_LAST_RESORT,  /* vague, and seldom this field at all */
    NAME_OF_GROK,      /* from Logstash's patterns, which have no virtual host */
    NAME_OF_FLUENTD,   /* from Fluentd's parsers, whose `host` may be the client */
    NAME_OMITS_STATUS, /* its writer leaves the status out if there was no response */
    NAME_OF_DOCKER,    /* a long message comes in parts */
};

struct field_name {
    const char *spelling;
    enum field field;
    enum name_trait trait;
    bool (*accepts)(struct str value); /* if set, the name means this field only for such values */
};

/* For each field, the best name is first. */
extern const struct field_name known_names[];
extern const size_t known_name_count;
