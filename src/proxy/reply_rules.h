/* The last change to a reply: its route's rules for response headers. */
#pragma once

#include "proxy/reply.h"
#include "rules/headers.h"

/* Rewrites a finished reply's head into `out`, which it overwrites. False if that has failed. */
static inline bool reply_apply_rules(struct reply *reply, const struct request_context *context,
                                     struct buffer *out)
{
    struct outgoing_head response = {reply->status, reply->head, reply->extra,
                                     reply->outcome == OUTCOME_PASS};
    buffer_clear(out);
    headers_edit_response(out, &response, context);
    reply->head = buffer_str(out);
    reply->extra = STR("");
    return !out->failed;
}
