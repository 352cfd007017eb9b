/* Least recently used. */
#include <math.h>
#include <stdlib.h>

#include "base/list.h"
#include "classic/classic.h"
#include "policy/key_table.h"

struct entry {
    struct key_record record;
    struct list link;
};

struct lru {
    struct key_table entries;
    struct list order; /* the least recent first */
};

static void *lru_create(UNUSED const struct forecache_settings *settings)
{
    struct lru *lru = malloc(sizeof *lru);
    if (!lru)
        return NULL;
    lru->entries = KEY_TABLE_OF(struct entry);
    list_init(&lru->order);
    return lru;
}

static void lru_destroy(void *self)
{
    struct lru *lru = self;
    key_table_free(&lru->entries);
    free(lru);
}

static void lru_requested(void *self, forecache_key key, UNUSED double now)
{
    struct lru *lru = self;
    struct entry *entry = key_table_find(&lru->entries, key);
    if (!entry)
        return;
    list_remove(&entry->link);
    list_append(&lru->order, &entry->link);
}

static bool lru_stored(void *self, forecache_key key, UNUSED const struct forecache_object *object,
                       UNUSED double now)
{
    struct lru *lru = self;
    if (key_table_find(&lru->entries, key))
        return true;
    struct entry *entry = key_table_add(&lru->entries, key);
    if (entry)
        list_append(&lru->order, &entry->link);
    return entry;
}

static bool lru_removed(void *self, forecache_key key, UNUSED enum forecache_removal why,
                        UNUSED double now)
{
    struct lru *lru = self;
    struct entry *entry = key_table_find(&lru->entries, key);
    if (!entry)
        return false;
    list_remove(&entry->link);
    if (key_table_remove(&lru->entries, entry))
        list_relocate(&entry->link);
    return false;
}

static bool lru_victim(void *self, UNUSED double now, forecache_key *key)
{
    struct lru *lru = self;
    if (list_is_empty(&lru->order))
        return false;
    *key = CONTAINER_OF(lru->order.next, struct entry, link)->record.key;
    return true;
}

static void lru_status(const void *self, struct forecache_status *status)
{
    const struct lru *lru = self;
    *status = (struct forecache_status){
        .memory = sizeof *lru + key_table_memory(&lru->entries),
        .threshold = NAN,
    };
}

const struct forecache_policy lru_policy = {
    .version = FORECACHE_POLICY_VERSION,
    .name = "lru",
    .create = lru_create,
    .destroy = lru_destroy,
    .requested = lru_requested,
    .stored = lru_stored,
    .removed = lru_removed,
    .victim = lru_victim,
    .status = lru_status,
};
