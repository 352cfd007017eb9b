#include "store/tags.h"

enum {
    FIRST_CHAIN_COUNT = 1
};

static struct tag_link **tags_chain(const struct tags *tags, uint32_t hash)
{
    return &tags->chains[hash & (tags->chain_count - 1)];
}

static void link_insert(struct tag_link **place, struct tag_link *link)
{
    link->next = *place;
    link->place = place;
    if (link->next)
        link->next->place = &link->next;
    *place = link;
}

static void link_remove(struct tag_link *link)
{
    *link->place = link->next;
    if (link->next)
        link->next->place = link->place;
}

static bool tags_resize(struct tags *tags, size_t chain_count)
{
    struct tags old = *tags;
    struct tag_link **chains =
        memory_alloc_zeroed(tags->account, chain_count, sizeof(struct tag_link *));
    if (!chains)
        return false;
    tags->chains = chains;
    tags->chain_count = chain_count;
    for (size_t i = 0; i < old.chain_count; i++)
        for (struct tag_link *link = old.chains[i], *next; link; link = next) {
            next = link->next;
            link_insert(tags_chain(tags, link->hash), link);
        }
    memory_free(tags->account, old.chains);
    return true;
}

bool tags_init(struct tags *tags, struct memory_account *account)
{
    *tags = (struct tags){.account = account};
    return tags_resize(tags, FIRST_CHAIN_COUNT);
}

void tags_destroy(struct tags *tags)
{
    memory_free(tags->account, tags->chains);
}

void tags_add(struct tags *tags, struct object *object)
{
    if (object_is_crowded(object)) {
        link_insert(&tags->crowded, object->tags);
        return;
    }
    tags->link_count += object->tag_slots;
    if (tags->link_count > tags->chain_count * 2)
        tags_resize(tags, tags->chain_count * 2); /* without memory the chains just grow longer */
    for (struct tag_link *link = object->tags; link < object->tags + object->tag_slots; link++)
        link_insert(tags_chain(tags, link->hash), link);
}

void tags_remove(struct tags *tags, struct object *object)
{
    if (object_is_crowded(object)) {
        link_remove(object->tags);
        return;
    }
    tags->link_count -= object->tag_slots;
    for (size_t i = 0; i < object->tag_slots; i++)
        link_remove(&object->tags[i]);
}

void tags_visit(const struct tags *tags, struct tag_set wanted,
                void (*visit)(void *context, const struct object *), void *context)
{
    for (const uint32_t *hash = wanted.hashes; wanted.count--; hash++)
        for (const struct tag_link *link = *tags_chain(tags, *hash); link; link = link->next)
            if (link->hash == *hash)
                visit(context, link->object);
    for (const struct tag_link *link = tags->crowded; link; link = link->next)
        visit(context, link->object);
}
