/* Sets and removes header fields, as a route says.
 *
 * A request's rules apply as it leaves for the origin, and a response's as it leaves for the
 * client. So what is stored, judged and purged is always the origin's own response. */
#pragma once

#include "rules/cache_view.h"
#include "rules/expansion.h"

/* Carries on from what cache_view_of has `seen`, for a route with rules for requests. The result is
 * in `view`, and lacks what the origin will not get from the client. Of the fields that are set it
 * has those which name the client, since the others are the same for all. It borrows from `text`,
 * which it overwrites. NULL if there is no room. */
const struct http_request *headers_cache_view(const struct http_request *seen,
                                              const struct request_context *context,
                                              struct cache_view *view, struct buffer *text);

/* Appends `lines`, the field lines for the origin, as the route wants them. Host is not
 * among them. */
void headers_edit_request(struct buffer *out, struct str lines,
                          const struct request_context *context);

/* The Host that the origin gets from a rule, or empty. */
struct str headers_host(const struct request_context *context);

/* A response on its way to a client. */
struct outgoing_head {
    int status;
    struct str head;  /* the status line and field lines, each ended by CRLF */
    struct str extra; /* more field lines */
    bool is_passed;   /* the cache has not judged it fit for other clients */
};

/* Appends the head and the extra lines, as the route wants them. */
void headers_edit_response(struct buffer *out, const struct outgoing_head *response,
                           const struct request_context *context);
