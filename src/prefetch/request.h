/* The request that a pre-fetch sends. It is rebuilt from what the store keeps of an object, and so
 * cannot carry a client's cookies or credentials. */
#pragma once

#include "store/object.h"

/* How to ask for an object, and what to expect: see http/variant.h and http/negotiation.h. */
struct recipe {
    struct str variant;
    struct str preferences;
    struct str kind;
};

/* Borrows from an object that is `prefetchable`. */
static inline struct recipe recipe_of(const struct object *object)
{
    return (struct recipe){object_variant(object), negotiation_preferences(object->negotiation),
                           negotiation_kind(object->negotiation)};
}

/* As one text, which the predictor knows as a form. What is read borrows from that. */
void recipe_write(struct buffer *out, const struct recipe *recipe);
struct recipe recipe_read(struct str form);

/* Fills in a request with no fields yet, which then borrows from the key and the recipe. False if
 * no pre-fetch would get this variant, as when it varies on Sec-Purpose. */
bool prefetch_request_build(struct http_request *request, struct str key,
                            const struct recipe *recipe);
