#include "store/object.h"

#include "http/parser.h"

enum {
    LONGEST_HEAD = (1 << 24) - 1 /* that `head_length` holds; the parser allows far less */
};

/* The tags' hashes are left to the caller. */
static struct object *object_allocate(struct memory_account *account,
                                      const struct object_parts *parts)
{
    size_t fixed = sizeof(struct object) + parts->tag_count * sizeof(struct tag_link);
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
        .tag_count = parts->tag_count,
    };
    str_put(str_put(str_put((char *)object + fixed, parts->key), parts->variant), parts->head);
    return object;
}

struct object *object_create(struct memory_account *account, const struct object_parts *parts)
{
    struct object *object = object_allocate(account, parts);
    for (size_t i = 0; object && i < parts->tag_count; i++)
        object->tags[i] = (struct tag_link){.object = object, .hash = parts->tag_hashes[i]};
    return object;
}

struct object *object_create_stub(const struct object *object)
{
    struct object_parts parts = {
        .id = object->id, .key = object_key(object), .variant = object_variant(object)};
    struct object *stub = object_allocate(object->account, &parts);
    if (!stub)
        return NULL;
    stub->negotiation = negotiation_retain(object->negotiation);
    stub->prefetchable = object->prefetchable;
    stub->idle_copies = object_idle_copies(object);
    return stub;
}

struct object *object_copy(const struct object *object)
{
    struct object_parts parts = {.id = object->id,
                                 .key = object_key(object),
                                 .variant = object_variant(object),
                                 .head = object_head(object),
                                 .tag_count = object->tag_count};
    struct object *copy = object_allocate(object->account, &parts);
    if (!copy)
        return NULL;
    for (size_t i = 0; i < object->tag_count; i++)
        copy->tags[i] = (struct tag_link){.object = copy, .hash = object->tags[i].hash};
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
           http_tags_count(&response->fields) == object->tag_count;
}
