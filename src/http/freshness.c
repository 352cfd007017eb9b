#include "http/freshness.h"

#include <math.h>

#include "base/macros.h"
#include "http/date.h"
#include "http/directives.h"
#include "http/validation.h"
#include "http/variant.h"

/* The share of the time since Last-Modified that RFC 9111 section 4.2.2 suggests. */
static const double HEURISTIC_FRACTION = 0.1;

/* What is being judged. */
struct judgement {
    const struct http_request *request;
    const struct http_response *response;
    const struct http_cache_rules *rules;
    struct http_directives directives; /* the response's */
    double date;                       /* its Date, or failing that when it arrived */
};

static bool says(const struct judgement *judgement, enum http_directive directive)
{
    return http_directives_have(&judgement->directives, directive);
}

/* RFC 9110 section 15.1, less 206. */
static bool is_cacheable_by_default(int status)
{
    static const int statuses[] = {200, 203, 204, 300, 301, 308, 404, 405, 410, 414, 501};
    for (size_t i = 0; i < COUNT_OF(statuses); i++)
        if (statuses[i] == status)
            return true;
    return false;
}

/* These answer something in one request that is no part of the key. RFC 6585 forbids storing the
 * last four. */
static bool concerns_one_request(int status)
{
    static const int statuses[] = {206, 304, 407, 408, 411, 412, 413, 416, 417, 428, 429, 431, 511};
    for (size_t i = 0; i < COUNT_OF(statuses); i++)
        if (statuses[i] == status)
            return true;
    return false;
}

/* RFC 9111 section 4.2.1. False if the origin gives none. */
static bool find_explicit_lifetime(const struct judgement *judgement, double *lifetime)
{
    const struct http_fields *fields = &judgement->response->fields;
    int64_t expires;
    if (says(judgement, HTTP_S_MAXAGE))
        *lifetime = judgement->directives.seconds[HTTP_S_MAXAGE];
    else if (says(judgement, HTTP_MAX_AGE))
        *lifetime = judgement->directives.seconds[HTTP_MAX_AGE];
    else if (judgement->directives.targeted || !http_fields_has(fields, HTTP_EXPIRES))
        return false;
    else if (http_date_of(fields, HTTP_EXPIRES, &expires))
        *lifetime = fmax(0, (double)expires - judgement->date);
    else
        *lifetime = 0;
    return true;
}

/* Whether it may have been made for this field of the request, and nothing keeps it from clients
 * that have another. */
static bool may_be_personal(const struct judgement *judgement, enum http_name field)
{
    return http_fields_has(&judgement->request->fields, field) &&
           !http_list_has(&judgement->response->fields, HTTP_VARY, http_name_spelling(field));
}

/* An origin may let a cache keep what needs a login, since it means to check the login at each use.
 * A lifetime that it did not give would skip that check. */
static bool needs_origins_lifetime(const struct judgement *judgement)
{
    double lifetime;
    return may_be_personal(judgement, HTTP_AUTHORIZATION) &&
           (!says(judgement, HTTP_PUBLIC) || says(judgement, HTTP_NO_CACHE) ||
            (find_explicit_lifetime(judgement, &lifetime) && lifetime <= 0));
}

static bool is_forced(const struct judgement *judgement)
{
    return judgement->rules->forced_ttl > 0 &&
           is_cacheable_by_default(judgement->response->status) &&
           !needs_origins_lifetime(judgement);
}

/* RFC 9111 section 3.5. */
static bool allows_authorization(const struct judgement *judgement)
{
    return says(judgement, HTTP_PUBLIC) || says(judgement, HTTP_S_MAXAGE) ||
           says(judgement, HTTP_MUST_REVALIDATE);
}

static enum http_storability judge_request(const struct judgement *judgement)
{
    const struct http_request *request = judgement->request;
    struct http_directives directives;
    http_directives_of_request(&request->fields, &directives);

    if (request->method != HTTP_GET)
        return HTTP_UNSTORABLE_METHOD;
    if (request->body_length != 0 || http_directives_have(&directives, HTTP_NO_STORE) ||
        concerns_one_request(judgement->response->status))
        return HTTP_UNSTORABLE_REQUEST;
    if (http_fields_has(&request->fields, HTTP_AUTHORIZATION) && !allows_authorization(judgement))
        return HTTP_UNSTORABLE_AUTHORIZATION;
    return HTTP_STORABLE;
}

static bool overrides_no_store(const struct judgement *judgement)
{
    const uint64_t identity = HTTP_BIT(HTTP_COOKIE) | HTTP_BIT(HTTP_AUTHORIZATION);
    return judgement->rules->ignores_no_store && !(judgement->request->fields.present & identity);
}

static enum http_storability judge_response(const struct judgement *judgement)
{
    const struct http_response *response = judgement->response;
    bool must_understand = says(judgement, HTTP_MUST_UNDERSTAND);

    if (response->status < 200 || response->status > 599 ||
        (must_understand && !*http_reason(response->status)))
        return HTTP_UNSTORABLE_STATUS;
    if (says(judgement, HTTP_NO_STORE) && !must_understand && !overrides_no_store(judgement))
        return HTTP_UNSTORABLE_NO_STORE;
    if (says(judgement, HTTP_PRIVATE))
        return HTTP_UNSTORABLE_PRIVATE;
    if (http_fields_has(&response->fields, HTTP_SET_COOKIE) &&
        judgement->rules->set_cookie == HTTP_SET_COOKIE_PASS && !is_forced(judgement))
        return HTTP_UNSTORABLE_SET_COOKIE;
    return http_vary_is_usable(response) ? HTTP_STORABLE : HTTP_UNSTORABLE_VARY;
}

static double guess_lifetime(const struct judgement *judgement)
{
    int64_t modified;
    if (!http_date_of(&judgement->response->fields, HTTP_LAST_MODIFIED, &modified))
        return 0;
    return fmin(judgement->rules->heuristic_cap,
                HEURISTIC_FRACTION * fmax(0, judgement->date - (double)modified));
}

static enum http_storability judge_lifetime(const struct judgement *judgement,
                                            struct http_freshness *freshness)
{
    const struct http_cache_rules *rules = judgement->rules;
    bool not_found =
        rules->not_found_ttl.is_set && http_status_is_not_found(judgement->response->status);
    double lifetime = not_found ? rules->not_found_ttl.seconds : rules->forced_ttl;
    if (is_forced(judgement) && may_be_personal(judgement, HTTP_COOKIE))
        return HTTP_UNSTORABLE_COOKIE;
    if (!is_forced(judgement) && !find_explicit_lifetime(judgement, &lifetime)) {
        if (!is_cacheable_by_default(judgement->response->status) && !says(judgement, HTTP_PUBLIC))
            return HTTP_UNSTORABLE_STATUS;
        /* An origin that says nothing of caching may well have made the page for this user. */
        if (http_fields_has(&judgement->request->fields, HTTP_COOKIE))
            return HTTP_UNSTORABLE_COOKIE;
        freshness->heuristic = !not_found && rules->default_ttl <= 0;
        if (needs_origins_lifetime(judgement))
            lifetime = 0;
        else if (!not_found)
            lifetime = freshness->heuristic ? guess_lifetime(judgement) : rules->default_ttl;
        freshness->must_revalidate = lifetime <= 0;
    }
    freshness->must_revalidate |= is_forced(judgement) && lifetime <= 0;
    freshness->lifetime = (float)lifetime;
    return HTTP_STORABLE;
}

static void judge_staleness(const struct judgement *judgement, struct http_freshness *freshness)
{
    bool no_cache = says(judgement, HTTP_NO_CACHE) && !is_forced(judgement);
    if (no_cache)
        freshness->lifetime = 0;
    if (no_cache || says(judgement, HTTP_MUST_REVALIDATE) ||
        says(judgement, HTTP_PROXY_REVALIDATE)) {
        freshness->must_revalidate = true;
        return;
    }
    /* s-maxage implies proxy-revalidate, but an origin that adds an allowance to it means that.
     * One that says stale-if-error=0 means that too. */
    freshness->must_revalidate |=
        says(judgement, HTTP_S_MAXAGE) || (says(judgement, HTTP_STALE_IF_ERROR) &&
                                           judgement->directives.seconds[HTTP_STALE_IF_ERROR] == 0);
    freshness->stale_while_revalidate =
        (float)judgement->directives.seconds[HTTP_STALE_WHILE_REVALIDATE];
    freshness->stale_if_error = (float)judgement->directives.seconds[HTTP_STALE_IF_ERROR];
}

/* RFC 9111 section 4.2.3, less two overestimates that would eat much of a short lifetime. Date is
 * rounded down, so the response may be a second younger than it says. And the delay is added only
 * to an Age: without one the response is first-hand, and Date tells when the origin made it. */
static double find_initial_age(const struct judgement *judgement, double sent, double received)
{
    double apparent = fmax(0, received - (judgement->date + 1)), age;
    struct http_list list = http_list_of(&judgement->response->fields, HTTP_AGE);
    struct str first;
    if (http_list_next(&list, &first) && http_parse_seconds(first, &age))
        return fmax(apparent, age + fmax(0, received - sent));
    return apparent;
}

/* What may have been made for one client reaches others only for as long as the origin has said,
 * or once an entity tag has confirmed it for them: a date is the same on everybody's page. */
static enum http_storability judge_use(const struct judgement *judgement, double age,
                                       struct http_freshness *freshness)
{
    const struct http_response *response = judgement->response;
    bool for_login = may_be_personal(judgement, HTTP_AUTHORIZATION);
    bool is_personal = for_login || may_be_personal(judgement, HTTP_COOKIE);
    if (age >= freshness->lifetime)
        freshness->must_revalidate |= is_personal;
    else if (!freshness->must_revalidate && !says(judgement, HTTP_STALE_WHILE_REVALIDATE) &&
             (!is_personal || says(judgement, HTTP_PUBLIC)))
        freshness->stale_while_revalidate = (float)judgement->rules->grace;

    double allowance = fmaxf(freshness->stale_while_revalidate, freshness->stale_if_error);
    if (age < freshness->lifetime + allowance)
        return HTTP_STORABLE;
    if (!http_has_validator(response))
        return HTTP_UNSTORABLE_NO_LIFETIME;
    if (is_personal && !http_fields_get(&response->fields, HTTP_ETAG).len)
        return for_login ? HTTP_UNSTORABLE_AUTHORIZATION : HTTP_UNSTORABLE_COOKIE;
    return HTTP_STORABLE;
}

struct http_verdict http_judge(const struct http_request *request,
                               const struct http_response *response,
                               const struct http_cache_rules *rules, double sent, double received)
{
    struct judgement judgement = {.request = request, .response = response, .rules = rules};
    http_directives_of_response(&response->fields, &judgement.directives);
    int64_t date;
    judgement.date = http_date_of(&response->fields, HTTP_DATE, &date) ? (double)date : received;

    struct http_verdict verdict = {.storability = judge_request(&judgement)};
    if (verdict.storability == HTTP_STORABLE)
        verdict.storability = judge_response(&judgement);
    if (verdict.storability == HTTP_STORABLE)
        verdict.storability = judge_lifetime(&judgement, &verdict.freshness);
    if (verdict.storability != HTTP_STORABLE)
        return verdict;

    judge_staleness(&judgement, &verdict.freshness);
    verdict.freshness.authorized = allows_authorization(&judgement);
    verdict.initial_age = is_forced(&judgement) ? 0 : find_initial_age(&judgement, sent, received);
    verdict.storability = judge_use(&judgement, verdict.initial_age, &verdict.freshness);
    return verdict;
}

const char *http_storability_name(enum http_storability storability)
{
    static const char *const names[] = {
        [HTTP_STORABLE] = "storable",
        [HTTP_UNSTORABLE_METHOD] = "method",
        [HTTP_UNSTORABLE_REQUEST] = "request",
        [HTTP_UNSTORABLE_AUTHORIZATION] = "authorization",
        [HTTP_UNSTORABLE_COOKIE] = "cookie",
        [HTTP_UNSTORABLE_STATUS] = "status",
        [HTTP_UNSTORABLE_NO_STORE] = "no-store",
        [HTTP_UNSTORABLE_PRIVATE] = "private",
        [HTTP_UNSTORABLE_SET_COOKIE] = "set-cookie",
        [HTTP_UNSTORABLE_VARY] = "vary",
        [HTTP_UNSTORABLE_NO_LIFETIME] = "no-lifetime",
    };
    return names[storability];
}
