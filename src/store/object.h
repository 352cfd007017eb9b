/* One variant of one URL: a stored response, or the stub of an absent one that is to be
 * pre-fetched.
 *
 * Objects are reference-counted and, apart from their atomic members, immutable once another thread
 * can see them. A revalidation makes a new object that shares the old one's body. */
#pragma once

#include "http/coding.h"
#include "http/freshness.h"
#include "http/key.h"
#include "store/body.h"
#include "store/negotiation.h"

/* A cache key ("scheme://host/target") and its hash. The hash leaves out the scheme and the case of
 * percent-escapes, so that a purge finds what was stored under any of these spellings. */
struct url {
    struct str text;
    uint64_t hash;
};

/* An object's place in the table of one of its tags: see store/tags.h. An object with more than
 * MOST_LINKED_TAGS is crowded. It has a single link, and the room of the others holds the tags'
 * hashes, in order, at an eighth of the cost. */
struct tag_link {
    struct tag_link *next;
    struct tag_link **place;
    struct object *object;
    uint32_t hash;
    uint32_t crowd; /* how many hashes follow, or 0 */
};

enum {
    MOST_LINKED_TAGS = 64
};

/* Borrowed hashes of tags, as tag_hashes_sort leaves them. */
struct tag_set {
    const uint32_t *hashes;
    size_t count;
};

void tag_hashes_sort(uint32_t *hashes, size_t count);

/* Every byte here is paid for each object, so members are as narrow as they can be. */
struct object {
    struct object *next; /* in the index */
    uint64_t id;         /* the policy's key; its upper half is that of the URL's hash */
    struct body *body;   /* NULL in a stub, and until a body of unknown length has all arrived */
    struct negotiation *negotiation; /* never NULL while it is `prefetchable` */
    struct memory_account *account;

    /* A reference to the first of a chain of the same response in other codings, each of which
     * has the next here. It only grows, at the front, so it may be read without a lock. */
    _Atomic(struct object *) renditions;

    double born;     /* when its age was 0 */
    double received; /* when its head arrived */
    struct http_freshness freshness;
    float renewal; /* the seconds of freshness that it arrived with */
    float fetch_seconds;

    atomic_uint references;
    _Atomic float retry_after; /* seconds from `received` until a failed refresh may be repeated */
    uint32_t key_length;
    uint32_t head_length : 24; /* 0 in a stub */
    struct http_content content;
    uint16_t variant_length;
    uint16_t tag_slots; /* the length of `tags` */
    uint16_t status;
    atomic_ushort failed_status; /* of the last failed refresh; 0 if it got no answer at all */

    uint8_t refetch_percent; /* the refetch_cost of struct forecache_object, in hundredths */
    uint8_t idle_copies;     /* read it with object_idle_copies */
    bool revalidatable;
    uint8_t vary_names; /* how many its own head gives; the variant may have more */
    atomic_bool prefetchable;
    atomic_bool complete;   /* the whole body is there */
    atomic_bool indexed;    /* the store holds it */
    atomic_bool prefetched; /* by a pre-fetch that no client has used yet */
    atomic_bool found;      /* by a lookup: this object, or one that it has replaced */
    atomic_uchar failures;  /* of refreshes, in a row */

    struct tag_link tags[]; /* then the key, the variant and the head */
};

struct object_parts {
    uint64_t id;
    struct str key;
    struct str variant; /* see http/variant.h; at most UINT16_MAX bytes */
    struct str head;    /* as reply.head in proxy/reply.h */
    struct tag_set tags;
};

/* Copies the parts; every other member is zero. NULL without memory, as for the next two. */
struct object *object_create(struct memory_account *account, const struct object_parts *parts);

/* What is needed to fetch the object again, and no more. */
struct object *object_create_stub(const struct object *object);

/* A copy of a complete object that shares its body, and that the caller may change before it shares
 * it. */
struct object *object_copy(const struct object *object);

struct object *object_retain(struct object *object);

/* Takes NULL too. */
void object_release(struct object *object);

/* Takes its own reference to a rendition that is in no chain yet. For an object that the store may
 * hold, call store_add_rendition instead. */
void object_add_rendition(struct object *object, struct object *rendition);

/* What the object, its body and its renditions cost the budget. */
size_t object_size(const struct object *object);

/* Parses the head in order to make the object again, by a renewal or elsewhere. False too if the
 * origin had a field of tags kept from clients: the new object would escape their purge. */
bool object_parse_for_reuse(const struct object *object, struct http_response *response);

bool object_has_any_tag(const struct object *object, struct tag_set tags);

static inline bool object_is_crowded(const struct object *object)
{
    return object->tag_slots && object->tags[0].crowd;
}

static inline size_t object_tag_count(const struct object *object)
{
    return object_is_crowded(object) ? object->tags[0].crowd : object->tag_slots;
}

/* A tag's hash. They come in order. */
static inline uint32_t object_tag_at(const struct object *object, size_t i)
{
    return object_is_crowded(object) ? ((const uint32_t *)(object->tags + 1))[i]
                                     : object->tags[i].hash;
}

static inline struct str object_key(const struct object *object)
{
    return (struct str){(const char *)(object->tags + object->tag_slots), object->key_length};
}

static inline struct str object_variant(const struct object *object)
{
    return (struct str){object_key(object).ptr + object->key_length, object->variant_length};
}

static inline struct str object_head(const struct object *object)
{
    return (struct str){object_variant(object).ptr + object->variant_length, object->head_length};
}

static inline bool object_is_stub(const struct object *object)
{
    return object->head_length == 0;
}

/* How many copies in a row, this one included, were pre-fetched from the tier and never used. */
static inline uint8_t object_idle_copies(const struct object *object)
{
    return object->prefetched || object_is_stub(object) ? object->idle_copies : 0;
}

static inline bool object_is_servable(const struct object *object)
{
    return atomic_load_explicit(&object->complete, memory_order_acquire);
}

static inline bool object_is_at(const struct object *object, const struct url *url)
{
    return (object->id ^ url->hash) >> 32 == 0 && str_equal(object_key(object), url->text);
}

static inline double object_age(const struct object *object, double now)
{
    return now > object->born ? now - object->born : 0;
}

static inline double object_fresh_until(const struct object *object)
{
    return object->born + object->freshness.lifetime;
}
