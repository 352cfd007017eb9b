/* What a shared cache may store, for how long, and whom it may answer with it (RFC 9111, with
 * RFC 5861 and RFC 9213). Spans are in seconds. */
#pragma once

#include "http/message.h"

/* What becomes of a response that is cacheable but for its Set-Cookie. */
enum http_set_cookie {
    HTTP_SET_COOKIE_PASS,  /* neither stored nor shared */
    HTTP_SET_COOKIE_STRIP, /* stored without the field */
    HTTP_SET_COOKIE_STORE, /* stored with it */
};

struct http_optional_span {
    double seconds;
    bool is_set;
};

/* The operator's say. A span of 0 turns its rule off. */
struct http_cache_rules {
    enum http_set_cookie set_cookie;
    double heuristic_cap; /* the longest lifetime to guess from Last-Modified */
    double default_ttl;   /* where the origin gives no lifetime; it goes before a guess */

    /* Replaces the origin's lifetime, overrides no-cache and strips Set-Cookie. It does not
     * override private, no-store or the rules for Authorization, and shares nothing that was asked
     * for with a cookie. */
    double forced_ttl;

    struct http_optional_span not_found_ttl; /* for 404 and 410, in place of the three above */
    double grace;          /* the stale-while-revalidate of a response with none */
    bool ignores_no_store; /* in the response to a request without cookies or credentials */
};

/* Kept with each object. The object is fresh while its age is less than `lifetime`. */
struct http_freshness {
    float lifetime;
    float stale_while_revalidate; /* both count from the end of the lifetime */
    float stale_if_error;
    bool must_revalidate; /* no staleness but those two, whatever a client or the operator allows */
    bool heuristic;       /* the lifetime is a guess, and so not for a request with a cookie */
    bool authorized;      /* it may answer a request with Authorization */
};

enum http_storability {
    HTTP_STORABLE,

    /* These follow from one request, and say nothing of what other clients would be sent. */
    HTTP_UNSTORABLE_METHOD,
    HTTP_UNSTORABLE_REQUEST, /* it said no-store, or had a body, a range or a precondition */
    HTTP_UNSTORABLE_AUTHORIZATION,
    HTTP_UNSTORABLE_COOKIE,

    HTTP_UNSTORABLE_STATUS,
    HTTP_UNSTORABLE_NO_STORE,
    HTTP_UNSTORABLE_PRIVATE,
    HTTP_UNSTORABLE_SET_COOKIE,
    HTTP_UNSTORABLE_VARY,
    HTTP_UNSTORABLE_NO_LIFETIME, /* stale on arrival, and with no validator */
};

struct http_verdict {
    enum http_storability storability;
    struct http_freshness freshness; /* these two only if it is storable */
    double initial_age;              /* at the time `received` */
};

/* Judges the response to a GET; no other method's is stored. After a 304 or a HEAD, judge the
 * result of http_response_update as the answer to a GET. `sent` and `received` are when the request
 * left and the head arrived, by the wall clock. */
struct http_verdict http_judge(const struct http_request *request,
                               const struct http_response *response,
                               const struct http_cache_rules *rules, double sent, double received);

/* A token for Cache-Status and logs: "no-store", "set-cookie" and so on. */
const char *http_storability_name(enum http_storability storability);

static inline bool http_storability_blames_request(enum http_storability storability)
{
    return storability >= HTTP_UNSTORABLE_METHOD && storability <= HTTP_UNSTORABLE_COOKIE;
}

/* What a request demands of a stored response. */
struct http_demands {
    float max_age;   /* INFINITY unless given */
    float min_fresh; /* 0 unless given, like the next two */
    float max_stale;
    float stale_if_error;
    bool no_cache;
    bool origin_only; /* it has a precondition that only the origin can judge, or says no-store */
    bool only_if_cached; /* answer 504 rather than ask the origin */
    bool has_cookie;
    bool has_authorization;
};

/* Unless `may_reload`, whatever would force a fresh object to be fetched again is ignored:
 * no-cache, no-store, max-age, min-fresh and Pragma. Cheap for a request with no directives. */
struct http_demands http_demands_of(const struct http_request *request, bool may_reload);

enum http_reuse {
    HTTP_REUSE_FRESH,
    HTTP_REUSE_STALE,    /* answer with it, and revalidate it in the background */
    HTTP_REUSE_VALIDATE, /* only once the origin has confirmed it */
    HTTP_REUSE_NEVER,    /* not for this request: forward that as it is, and leave the object be */
};

enum http_reuse http_reuse_of(const struct http_freshness *freshness, double age,
                              const struct http_demands *demands);

/* Whether an object may stand in after its validation failed: the origin was out of reach, or sent
 * a status for which http_status_is_failure. `limit` is the staleness that the operator allows. */
bool http_reuse_on_error(const struct http_freshness *freshness, double age,
                         const struct http_demands *demands, double limit);

static inline bool http_status_is_not_found(int status)
{
    return status == 404 || status == 410;
}

static inline bool http_status_is_failure(int status)
{
    return status == 500 || (status >= 502 && status <= 504);
}
