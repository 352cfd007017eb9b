/* A response on its way to one client. The server adds the framing and the connection's fields. */
#pragma once

#include "base/str.h"
#include "store/body.h"

struct object;

/* How a request was answered, for counters and logs. */
enum outcome {
    OUTCOME_HIT,         /* fresh, from memory */
    OUTCOME_PREFETCHED,  /* the first such hit after a pre-fetch */
    OUTCOME_STALE,       /* from memory, past its freshness */
    OUTCOME_TIER,        /* from the second tier */
    OUTCOME_COLLAPSED,   /* waited for a fetch that was already under way */
    OUTCOME_REVALIDATED, /* from memory, after the origin said 304 */
    OUTCOME_MISS,        /* from the origin */
    OUTCOME_PASS,        /* from the origin, and not cacheable */
    OUTCOME_LOCAL,       /* made here: an error, or the answer to a purge */
    OUTCOME_COUNT,
};

/* In lower case: "hit", "prefetched" and so on. */
const char *outcome_name(enum outcome outcome);

enum { REPLY_NO_LENGTH = -1 };

struct reply {
    int status;
    enum outcome outcome;

    /* An HTTP/1.1 status line and field lines ("Name: value"), each ended by CRLF, then more field
     * lines in `extra`. Neither holds Content-Length, a hop-by-hop field or the empty line, except
     * that a 101 has its Upgrade and Connection. */
    struct str head;
    struct str extra;

    int64_t length; /* the Content-Length to declare, or REPLY_NO_LENGTH */
    bool has_body;  /* false for HEAD, 204 and 304, whatever the length */

    /* The proxy's own. */
    struct object *object;
    struct body_reader reader;
};

/* Shows the next bytes of the body without consuming them. They stay valid and in place until
 * reply_advance passes them. BODY_CUT means that the rest will never come, which the client must
 * be able to tell. */
enum body_state reply_peek(struct reply *reply, struct str *bytes);

/* Consumes at most as many bytes as reply_peek showed. This is what lets the origin send more. */
void reply_advance(struct reply *reply, size_t count);

/* After BODY_END: the trailer's field lines, if the origin sent any. */
struct str reply_trailers(const struct reply *reply);

/* For a reply from proxy_hit. An exchange closes its own. */
void reply_close(struct reply *reply);
