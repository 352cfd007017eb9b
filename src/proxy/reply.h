/* A response on its way to one client. The server adds the framing and the connection's fields. */
#pragma once

#include "base/str.h"
#include "cache/outcome.h"
#include "store/stream.h"

struct counters;
struct object;

enum {
    REPLY_NO_LENGTH = -1
};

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
    struct object *object;        /* a reference to the complete object that it is made from */
    struct stream_reader *reader; /* or the stream that the body comes from */
    struct str rest;              /* what is left of a body that is all there */
    uint64_t left;                /* how much more of the stream is wanted */
    bool is_mapped;               /* see reply_is_mapped */
    bool is_converted;            /* the stream is a conversion's, and not a fetch's */
    uint64_t sent;
    struct counters *counters;
};

/* Shows the next bytes of the body without consuming them. They stay valid and in place until
 * reply_advance passes them. BODY_CUT means that the rest will never come, which the client must
 * be able to tell. */
enum body_state reply_peek(struct reply *reply, struct str *bytes);

/* Consumes at most as many bytes as reply_peek showed. This is what lets the origin send more. */
void reply_advance(struct reply *reply, size_t count);

/* Whether the body's bytes lie in pages that are never written again, even after reply_close, so
 * that a socket may refer to them. */
bool reply_is_mapped(const struct reply *reply);

/* After BODY_END: the trailer's field lines, if the origin sent any. */
struct str reply_trailers(const struct reply *reply);

/* For a reply from proxy_hit. An exchange closes its own. */
void reply_close(struct reply *reply);
