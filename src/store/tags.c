#include "store/tags.h"

enum {
    FIRST_CHAIN_COUNT = 1
};

static struct tag_link **tags_chain(const struct tags *tags, uint64_t hash)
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
    tags->link_count += object->tag_count;
    if (tags->link_count > tags->chain_count * 2)
        tags_resize(tags, tags->chain_count * 2); /* without memory the chains just grow longer */
    for (struct tag_link *link = object->tags; link < object->tags + object->tag_count; link++)
        link_insert(tags_chain(tags, link->hash), link);
}

void tags_remove(struct tags *tags, struct object *object)
{
    tags->link_count -= object->tag_count;
    for (size_t i = 0; i < object->tag_count; i++)
        link_remove(&object->tags[i]);
}

void tags_visit(struct tags *tags, uint64_t hash, void (*visit)(void *context, struct object *),
                void *context)
{
    /* The matching links wait in a chain of their own, where removal still finds them. */
    struct tag_link *waiting = NULL;
    for (struct tag_link *link = *tags_chain(tags, hash), *next; link; link = next) {
        next = link->next;
        if (link->hash == hash) {
            link_remove(link);
            link_insert(&waiting, link);
        }
    }
    while (waiting) {
        struct tag_link *link = waiting;
        link_remove(link);
        link_insert(tags_chain(tags, hash), link);
        visit(context, link->object);
    }
}
