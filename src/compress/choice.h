/* In which coding a client gets a response. Choosing allocates nothing, and reads the head only for
 * a request with If-None-Match. */
#pragma once

#include "compress/rendition.h"
#include "config/config.h"

/* What is at hand, and what is allowed. */
struct coding_offer {
    const struct route *route;
    struct http_content content;
    struct str head;
    int64_t length;        /* negative if unknown */
    struct object *object; /* NULL if the response is not cacheable */
    struct body *body;     /* NULL while it is arriving */
    bool is_own;           /* the origin has just sent it in answer to this very request */
    bool is_unconditional; /* the origin has judged the request's conditions, so no 304 follows */
    bool cannot_encode;    /* these two rule out new renditions, not those that exist */
    bool cannot_decode;
};

enum coding_source {
    SEND_ORIGINAL,
    SEND_RENDITION,
    SEND_CONVERSION, /* the rendition has yet to be made */

    /* The client refuses the original's coding, and it cannot be given another. */
    SEND_NOTHING, /* the origin may have something else for this client */
    SEND_ERROR,   /* it has not */
};

struct coding_choice {
    enum coding_source source;
    enum http_coding coding;
    struct object *rendition; /* borrowed from the object */
    bool original_will_do;
    bool adds_vary;          /* the original's head does not tell that there was a choice */
    bool ignores_range;      /* If-Range cannot show which bytes the client holds */
    enum http_coding finest; /* worth making with more effort for such clients; identity if none */
};

/* Whether the response goes to every client as it is, so that there is nothing to choose. */
static inline bool coding_is_settled(struct http_content content, const struct route *route)
{
    return content.coding == HTTP_IDENTITY ? !content.may_recode || !route->compress.count
                                           : content.coding == HTTP_CODING_UNKNOWN;
}

/* For a complete object. */
static inline struct coding_offer coding_offer_of(struct object *object, const struct route *route)
{
    return (struct coding_offer){
        .route = route,
        .content = object->content,
        .head = object_head(object),
        .length = (int64_t)object->body->length,
        .object = object,
        .body = object->body,
    };
}

struct coding_choice coding_choose(const struct coding_offer *offer,
                                   const struct http_request *request);
