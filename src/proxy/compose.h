/* Makes replies: from a stored object, from a response that is still arriving, or from nothing. */
#pragma once

#include "base/buffer.h"
#include "cache/cache.h"
#include "http/range.h"
#include "proxy/reply.h"

/* A reply, and the buffers that its heads are written to. */
struct draft {
    struct reply *reply;
    struct buffer *head;
    struct buffer *extra;
};

/* Whether memory ran out while the reply was made. Close it then. */
static inline bool draft_failed(const struct draft *draft)
{
    return draft->head->failed || draft->extra->failed;
}

/* The parameters of Cache-Status (RFC 9211), and the Age that goes with them. */
struct cache_status {
    enum outcome outcome;
    const char *forwarded; /* why the request went on, or NULL if it did not */
    int origin_status;     /* 0 to leave it out */
    bool stored;
    const char *detail;          /* or NULL */
    const struct object *object; /* whose age and freshness to give, or NULL */
};

/* Starts a reply with a response as it is. `length` is negative if unknown. */
void compose_start(const struct draft *draft, const struct http_request *request, int status,
                   struct str head, int64_t length);

/* Turns a reply that has been started with a whole response into the 304, 206 or 416 that the
 * request may call for. Returns the part of the body to send; its count is UINT64_MAX for all. */
struct http_range compose_select(const struct draft *draft, const struct http_request *request);

/* Gives a started reply the body of a complete object, whose reference it takes over. */
void compose_from_object(const struct draft *draft, const struct http_request *request,
                         struct object *object);

/* Starts a reply of the proxy's own. It borrows `body`. */
void compose_local(const struct draft *draft, const struct http_request *request, int status,
                   const char *type, struct str body);

/* Ends every reply, and counts it. */
void compose_finish(const struct draft *draft, struct cache_worker *worker,
                    const struct cache_status *status, double now);

/* All of that for a fresh object, whose reference it takes over. Tells the policy too. */
void compose_hit(const struct draft *draft, struct cache_worker *worker,
                 const struct http_request *request, struct object *object, double now);

/* Whether this is the first use of a pre-fetch. Counts it if so. */
bool prefetch_take_credit(struct cache_worker *worker, struct object *object);
