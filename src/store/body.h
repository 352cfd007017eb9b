/* The bytes of a response, in one reference-counted block. One thread writes each byte once; after
 * that any thread may read it. */
#pragma once

#include "base/memory.h"
#include "base/str.h"

enum body_place {
    BODY_INLINE, /* the bytes follow the structure */
    BODY_APART,  /* they are a block of their own */
    BODY_MAPPED, /* they are pages of their own, which are never used for anything else */
};

struct body {
    atomic_uint references;
    uint8_t place; /* an enum body_place */

    /* For compress/rendition.h. They belong here as they outlast a revalidation. */
    atomic_uchar findings;
    atomic_ushort hits;

    size_t length;
    char *bytes;
};

/* Room for `length` bytes, charged to `account` until the last release. NULL without memory. */
struct body *body_create(struct memory_account *account, size_t length);

struct body *body_retain(struct body *body);

/* Takes NULL too. `account` is the one that the body was created with. */
void body_release(struct memory_account *account, struct body *body);

/* What the body costs its account. */
size_t body_size(const struct body *body);

static inline struct str body_str(const struct body *body)
{
    return (struct str){body->bytes, body->length};
}
