#include "cache/early_hints.h"

struct hint {
    uint64_t page;
    size_t length;
    char head[];
};

void early_hints_init(struct early_hints *hints)
{
    for (size_t i = 0; i < COUNT_OF(hints->shards); i++)
        pthread_mutex_init(&hints->shards[i].lock, NULL);
}

void early_hints_destroy(struct early_hints *hints, struct memory_account *account)
{
    for (struct hint_shard *shard = hints->shards; shard < hints->shards + COUNT_OF(hints->shards);
         shard++) {
        for (size_t i = 0; i < COUNT_OF(shard->slots); i++)
            if (shard->slots[i])
                memory_free(account, shard->slots[i]);
        pthread_mutex_destroy(&shard->lock);
    }
}

static struct hint **slot_of(struct early_hints *hints, uint64_t page, pthread_mutex_t **lock)
{
    struct hint_shard *shard = &hints->shards[page % COUNT_OF(hints->shards)];
    *lock = &shard->lock;
    return &shard->slots[page / COUNT_OF(hints->shards) % COUNT_OF(shard->slots)];
}

void early_hints_set(struct early_hints *hints, struct memory_account *account, uint64_t page,
                     struct str head, size_t limit)
{
    pthread_mutex_t *lock;
    struct hint **slot = slot_of(hints, page, &lock);
    struct hint *old = *slot; /* the only writer may read without the lock */
    if (old && old->page == page ? str_equal((struct str){old->head, old->length}, head)
                                 : !head.len)
        return;
    hints->bytes -= old ? memory_size(old) : 0;
    struct hint *hint = head.len && hints->bytes + head.len < limit
                            ? memory_alloc(account, sizeof *hint + head.len)
                            : NULL;
    if (hint) {
        *hint = (struct hint){page, head.len};
        str_put(hint->head, head);
        hints->bytes += memory_size(hint);
    }
    pthread_mutex_lock(lock);
    *slot = hint;
    pthread_mutex_unlock(lock);
    if (old)
        memory_free(account, old);
}

void early_hints_get(struct early_hints *hints, uint64_t page, struct buffer *out)
{
    pthread_mutex_t *lock;
    struct hint **slot = slot_of(hints, page, &lock);
    pthread_mutex_lock(lock);
    if (*slot && (*slot)->page == page)
        buffer_append(out, (struct str){(*slot)->head, (*slot)->length});
    pthread_mutex_unlock(lock);
}
