#include "store/index.h"

#include "base/concurrency.h"
#include "http/variant.h"

enum {
    FIRST_CHAIN_COUNT = 4
};

static struct object **chains_create(struct memory_account *account, size_t count)
{
    return memory_alloc_zeroed(account, count, sizeof(struct object *));
}

bool index_init(struct index *index, struct memory_account *account)
{
    bool whole = true;
    index->account = account;
    for (struct shard *shard = index->shards; shard < index->shards + INDEX_SHARDS; shard++) {
        mutex_init_spinning(&shard->lock);
        mutex_init_spinning(&shard->change_lock);
        list_init(&shard->claims);
        shard->chains = chains_create(account, FIRST_CHAIN_COUNT);
        shard->chain_count = shard->chains ? FIRST_CHAIN_COUNT : 0;
        whole = tags_init(&shard->tags, account) && shard->chains && whole;
    }
    return whole;
}

void index_destroy(struct index *index)
{
    for (struct shard *shard = index->shards; shard < index->shards + INDEX_SHARDS; shard++) {
        for (size_t i = 0; i < shard->chain_count; i++)
            for (struct object *object = shard->chains[i], *next; object; object = next) {
                next = object->next;
                object_release(object);
            }
        memory_free(index->account, shard->chains);
        tags_destroy(&shard->tags);
        pthread_mutex_destroy(&shard->lock);
        pthread_mutex_destroy(&shard->change_lock);
    }
}

struct object *index_get(struct index *index, uint64_t id)
{
    struct object *object = *shard_chain(index_shard(index, id), id);
    while (object && object->id != id)
        object = object->next;
    return object;
}

static void shard_link(struct shard *shard, struct object *object)
{
    struct object **chain = shard_chain(shard, object->id);
    object->next = *chain;
    *chain = object;
}

static void shard_unlink(struct shard *shard, struct object *object)
{
    struct object **link = shard_chain(shard, object->id);
    while (*link != object)
        link = &(*link)->next;
    *link = object->next;
}

/* Without memory the chains just grow longer. */
static void shard_double(struct shard *shard, struct memory_account *account)
{
    struct object **old_chains = shard->chains;
    size_t old_count = shard->chain_count;
    struct object **chains = chains_create(account, old_count * 2);
    if (!chains)
        return;
    shard->chains = chains;
    shard->chain_count = old_count * 2;
    for (size_t i = 0; i < old_count; i++)
        for (struct object *object = old_chains[i], *next; object; object = next) {
            next = object->next;
            shard_link(shard, object);
        }
    memory_free(account, old_chains);
}

void index_swap(struct index *index, struct object *leaving, struct object *coming)
{
    struct shard *shard = index_shard(index, leaving ? leaving->id : coming->id);
    pthread_mutex_lock(&shard->lock);
    if (leaving) {
        shard_unlink(shard, leaving);
        shard->object_count--;
    }
    if (coming) {
        if (++shard->object_count > shard->chain_count)
            shard_double(shard, index->account);
        shard_link(shard, coming);
    }
    pthread_mutex_unlock(&shard->lock);
}

static bool suits_better(const struct object *object, const struct object *other)
{
    int closer = http_variant_compare(object_variant(object), object_variant(other));
    return closer ? closer > 0 : object->received > other->received;
}

struct object *shard_select(const struct shard *shard, const struct url *url,
                            const struct http_request *request, struct object **sibling)
{
    struct object *best = NULL;
    *sibling = NULL;
    for (struct object *object = *shard_chain(shard, url->hash); object; object = object->next) {
        if (!object_is_at(object, url))
            continue;
        if (!object_is_servable(object) ||
            (object->variant_length &&
             (!request || !http_variant_matches(object_variant(object), request))))
            *sibling = object;
        else if (!best || suits_better(object, best))
            best = object;
    }
    return request || !*sibling ? best : NULL;
}
