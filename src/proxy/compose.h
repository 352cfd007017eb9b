/* Makes replies: from a stored object, from a response that is still arriving, or from nothing. */
#pragma once

#include "base/buffer.h"
#include "cache/cache.h"
#include "compress/choice.h"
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

/* A whole response, in the coding that one client gets. */
struct form {
    struct str head;
    int64_t length;               /* negative if unknown */
    const struct body *body;      /* if it is all there */
    struct stream_reader *reader; /* or else, if it comes from a conversion */
    bool adds_vary;
};

/* For a choice that is at hand: the original, or a rendition. */
static inline struct form form_of(const struct coding_offer *offer,
                                  const struct coding_choice *choice)
{
    const struct object *rendition = choice->rendition;
    if (rendition)
        return (struct form){object_head(rendition), (int64_t)rendition->body->length,
                             .body = rendition->body};
    return (struct form){offer->head, offer->length, offer->body, .adds_vary = choice->adds_vary};
}

/* Starts a reply with a response as it is. `length` is negative if unknown. */
void compose_start(const struct draft *draft, const struct http_request *request, int status,
                   struct str head, int64_t length);

/* Turns a reply that has been started with a whole response into the 304, 206 or 416 that the
 * request may call for. Returns the part of the body to send; its count is UINT64_MAX for all. */
struct http_range compose_select(const struct draft *draft, const struct http_request *request);

/* As compose_start, and gives the reply all of the form's body, if it has one. */
void compose_start_form(const struct draft *draft, const struct http_request *request, int status,
                        const struct form *form);

/* After that: as compose_select, and cuts the body down to match. */
void compose_select_from_form(const struct draft *draft, const struct http_request *request);

/* Both of those for a form of an object, whose reference it takes over. */
void compose_from_object(const struct draft *draft, const struct http_request *request,
                         struct object *object, const struct form *form);

/* For the origin's 304 to a request whose tags were made the origin's own on their way: gives the
 * reply the tag that the client holds. */
void compose_held_tag(const struct draft *draft, const struct http_request *request);

/* Starts a reply of the proxy's own. It borrows `body`. */
void compose_local(const struct draft *draft, const struct http_request *request, int status,
                   const char *type, struct str body);

/* Ends every reply, and counts it. */
void compose_finish(const struct draft *draft, struct cache_worker *worker,
                    const struct cache_status *status, double now);

/* All of that for a fresh object, whose reference it takes over. Tells the policy too. */
void compose_hit(const struct draft *draft, struct cache_worker *worker,
                 const struct http_request *request, struct object *object, const struct form *form,
                 double now);

/* Whether this is the first use of a pre-fetch. Counts it if so. */
bool prefetch_take_credit(struct cache_worker *worker, struct object *object);
