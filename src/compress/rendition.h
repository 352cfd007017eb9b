/* A stored response in another coding than the origin's. A rendition is an object with a head and a
 * body but no key, chained to the response that it was made from: see `renditions` in
 * store/object.h. It can always be made again, so no tier or snapshot keeps it. */
#pragma once

#include "http/recoding.h"
#include "http/variant.h"
#include "store/object.h"

/* What has been learned about a body: the bits of its `findings`. */
enum {
    BODY_UNDECODABLE = 1 << 0,
    BODY_INCOMPRESSIBLE = 1 << 1,
    BODY_COMPRESSED_HARD = 1 << 2, /* shifted left by the coding */
};

/* Takes its own reference to `body`. NULL without memory. */
struct object *rendition_create(const struct object *original, struct http_recoding recoding,
                                struct body *body);

/* Before `renewed` is shared: gives it the renditions of the object whose body it has taken over.
 */
void renditions_inherit(struct object *renewed, const struct object *previous);

/* Whether it is found whatever a request's Accept-Encoding is. */
static inline bool object_serves_any_coding(const struct object *object)
{
    return !http_variant_has(object_variant(object), STR("Accept-Encoding"));
}

static inline struct http_recoding rendition_recoding(const struct object *rendition)
{
    return (struct http_recoding){rendition->content.coding, (uint32_t)rendition->id};
}
