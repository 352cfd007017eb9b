#include "proxy/reply.h"

#include "cache/counters.h"
#include "fetch/fetch.h"

enum body_state reply_peek(struct reply *reply, struct str *bytes)
{
    if (!reply->reader) {
        *bytes = reply->rest;
        return bytes->len ? BODY_DATA : BODY_END;
    }
    *bytes = (struct str){0};
    enum body_state state = reply->left ? stream_peek(reply->reader, bytes) : BODY_END;
    *bytes = str_take(*bytes, reply->left);
    return state;
}

void reply_advance(struct reply *reply, size_t count)
{
    reply->sent += count;
    if (reply->reader) {
        reply->left -= count;
        stream_advance(reply->reader, count);
    } else {
        reply->rest = str_skip(reply->rest, count);
    }
}

bool reply_is_mapped(const struct reply *reply)
{
    return reply->is_mapped;
}

struct str reply_trailers(const struct reply *reply)
{
    if (!reply->reader || reply->is_converted || reply->length != REPLY_NO_LENGTH ||
        reply->outcome == OUTCOME_COLLAPSED)
        return (struct str){0};
    return buffer_str(&CONTAINER_OF(reply->reader->stream, struct fetch, stream)->trailers);
}

void reply_close(struct reply *reply)
{
    if (reply->counters)
        counter_add(&reply->counters->body_bytes[reply->outcome], reply->sent);
    object_release(reply->object);
    reply->object = NULL;
    reply->counters = NULL;
}
