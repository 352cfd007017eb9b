#include "store/object.h"

#include <stdlib.h>

#include "http/parser.h"

enum {
    LONGEST_HEAD = (1 << 24) - 1, /* that `head_length` holds; the parser allows far less */
    HASHES_PER_SLOT = sizeof(struct tag_link) / sizeof(uint32_t)
};

static int hash_compare(const void *left, const void *right)
{
    uint32_t a = *(const uint32_t *)left, b = *(const uint32_t *)right;
    return (a > b) - (a < b);
}

void tag_hashes_sort(uint32_t *hashes, size_t count)
{
    if (count > 1)
        qsort(hashes, count, sizeof *hashes, hash_compare);
}

static size_t slots_for(size_t tag_count)
{
    return tag_count <= MOST_LINKED_TAGS ? tag_count
                                         : 1 + (tag_count + HASHES_PER_SLOT - 1) / HASHES_PER_SLOT;
}

static void object_set_tags(struct object *object, struct tag_set tags)
{
    if (tags.count > MOST_LINKED_TAGS) {
        object->tags[0] = (struct tag_link){.object = object, .crowd = (uint32_t)tags.count};
        memcpy(object->tags + 1, tags.hashes, tags.count * sizeof *tags.hashes);
        return;
    }
    for (size_t i = 0; i < tags.count; i++)
        object->tags[i] = (struct tag_link){.object = object, .hash = tags.hashes[i]};
}

/* `room` is for the hashes of an object that is not crowded. */
static struct tag_set object_tags(const struct object *object, uint32_t room[MOST_LINKED_TAGS])
{
    if (object_is_crowded(object))
        return (struct tag_set){(const uint32_t *)(object->tags + 1), object->tags[0].crowd};
    for (size_t i = 0; i < object->tag_slots; i++)
        room[i] = object->tags[i].hash;
    return (struct tag_set){room, object->tag_slots};
}

bool object_has_any_tag(const struct object *object, struct tag_set tags)
{
    uint32_t room[MOST_LINKED_TAGS];
    struct tag_set own = object_tags(object, room);
    struct tag_set few = own.count < tags.count ? own : tags;
    struct tag_set many = own.count < tags.count ? tags : own;
    for (size_t i = 0; i < few.count; i++)
        if (bsearch(&few.hashes[i], many.hashes, many.count, sizeof *many.hashes, hash_compare))
            return true;
    return false;
}

struct object *object_create(struct memory_account *account, const struct object_parts *parts)
{
    size_t slots = slots_for(parts->tags.count);
    if (slots > UINT16_MAX)
        return NULL;
    size_t fixed = sizeof(struct object) + slots * sizeof(struct tag_link);
    struct object *object =
        memory_alloc(account, fixed + parts->key.len + parts->variant.len + parts->head.len);
    if (!object)
        return NULL;
    *object = (struct object){
        .id = parts->id,
        .account = account,
        .references = 1,
        .key_length = (uint32_t)parts->key.len,
        .variant_length = (uint16_t)parts->variant.len,
        .head_length = parts->head.len & LONGEST_HEAD,
        .tag_slots = (uint16_t)slots,
    };
    object_set_tags(object, parts->tags);
    str_put(str_put(str_put((char *)object + fixed, parts->key), parts->variant), parts->head);
    return object;
}

struct object *object_create_stub(const struct object *object)
{
    struct object_parts parts = {
        .id = object->id, .key = object_key(object), .variant = object_variant(object)};
    struct object *stub = object_create(object->account, &parts);
    if (!stub)
        return NULL;
    stub->negotiation = negotiation_retain(object->negotiation);
    stub->prefetchable = object->prefetchable;
    stub->idle_copies = object_idle_copies(object);
    return stub;
}

struct object *object_copy(const struct object *object)
{
    uint32_t room[MOST_LINKED_TAGS];
    struct object_parts parts = {.id = object->id,
                                 .key = object_key(object),
                                 .variant = object_variant(object),
                                 .head = object_head(object),
                                 .tags = object_tags(object, room)};
    struct object *copy = object_create(object->account, &parts);
    if (!copy)
        return NULL;
    copy->body = body_retain(object->body);
    copy->negotiation = negotiation_retain(object->negotiation);
    copy->born = object->born;
    copy->received = object->received;
    copy->freshness = object->freshness;
    copy->renewal = object->renewal;
    copy->fetch_seconds = object->fetch_seconds;
    copy->refetch_percent = object->refetch_percent;
    copy->status = object->status;
    copy->prefetchable = object->prefetchable;
    copy->revalidatable = object->revalidatable;
    copy->vary_names = object->vary_names;
    copy->content = object->content;
    struct object *renditions = object->renditions;
    copy->renditions = renditions ? object_retain(renditions) : NULL;
    copy->complete = true;
    return copy;
}

struct object *object_retain(struct object *object)
{
    atomic_fetch_add_explicit(&object->references, 1, memory_order_relaxed);
    return object;
}

void object_release(struct object *object)
{
    while (object && atomic_fetch_sub_explicit(&object->references, 1, memory_order_acq_rel) == 1) {
        struct object *next = object->renditions;
        body_release(object->account, object->body);
        negotiation_release(object->negotiation);
        memory_free(object->account, object);
        object = next;
    }
}

void object_add_rendition(struct object *object, struct object *rendition)
{
    rendition->renditions = object->renditions;
    object->renditions = object_retain(rendition);
}

size_t object_size(const struct object *object)
{
    size_t size = 0;
    for (; object; object = object->renditions)
        size += memory_size(object) + (object->body ? body_size(object->body) : 0);
    return size;
}

bool object_parse_for_reuse(const struct object *object, struct http_response *response)
{
    return http_parse_response(object_head(object), response) &&
           http_tags_count(&response->fields) == object_tag_count(object);
}
