/* S3-FIFO (Yang, Zhang, Qiu, Yue and Vinayak, "FIFO queues are all you need for cache eviction").
 *
 * A newcomer joins a small queue. If it is hit often enough there, it moves on to the main queue;
 * otherwise only its key stays, as a ghost. A ghost that returns goes straight to the main queue,
 * where each hit buys one more round.
 *
 * The authors' implementation refuses an object that is larger than the small queue's share, since
 * it would flush that queue. Here such an object stays only while there is room. */
#include <math.h>
#include <stdlib.h>

#include "base/list.h"
#include "classic/classic.h"
#include "policy/key_table.h"

#define SMALL_SHARE 0.1
#define HITS_FOR_MAIN 2
#define MOST_HITS 3

enum place {
    PLACE_SMALL,
    PLACE_MAIN,
    PLACE_GHOST,
    PLACE_OVERSIZE,
    PLACE_COUNT,
};

struct entry {
    struct key_record record;
    struct list link;
    uint64_t size;
    enum place place;
    unsigned hits;
};

struct fifo {
    struct list entries; /* the oldest first */
    uint64_t count;
    double bytes;
};

struct s3fifo {
    struct key_table entries;
    struct fifo fifos[PLACE_COUNT];
    double small_bytes; /* the queues' shares of the capacity */
    double main_bytes;  /* the ghosts' limit too */
    uint64_t most_ghosts;
};

static void s3fifo_configure(void *self, const struct forecache_settings *settings)
{
    struct s3fifo *s3fifo = self;
    s3fifo->small_bytes = SMALL_SHARE * (double)settings->capacity;
    s3fifo->main_bytes = (1 - SMALL_SHARE) * (double)settings->capacity;
    s3fifo->most_ghosts = settings->history_limit / sizeof(struct entry);
}

static void *s3fifo_create(const struct forecache_settings *settings)
{
    struct s3fifo *s3fifo = calloc(1, sizeof *s3fifo);
    if (!s3fifo)
        return NULL;
    s3fifo->entries = KEY_TABLE_OF(struct entry);
    for (int place = 0; place < PLACE_COUNT; place++)
        list_init(&s3fifo->fifos[place].entries);
    s3fifo_configure(s3fifo, settings);
    return s3fifo;
}

static void s3fifo_destroy(void *self)
{
    struct s3fifo *s3fifo = self;
    key_table_free(&s3fifo->entries);
    free(s3fifo);
}

static void join(struct s3fifo *s3fifo, struct entry *entry, enum place place)
{
    struct fifo *fifo = &s3fifo->fifos[place];
    entry->place = place;
    list_append(&fifo->entries, &entry->link);
    fifo->count++;
    fifo->bytes += (double)entry->size;
}

static void leave(struct s3fifo *s3fifo, struct entry *entry)
{
    struct fifo *fifo = &s3fifo->fifos[entry->place];
    list_remove(&entry->link);
    fifo->count--;
    fifo->bytes -= (double)entry->size;
}

static void forget(struct s3fifo *s3fifo, struct entry *entry)
{
    leave(s3fifo, entry);
    if (key_table_remove(&s3fifo->entries, entry))
        list_relocate(&entry->link);
}

static struct entry *oldest(const struct fifo *fifo)
{
    return CONTAINER_OF(fifo->entries.next, struct entry, link);
}

static void s3fifo_requested(void *self, forecache_key key, UNUSED double now)
{
    struct s3fifo *s3fifo = self;
    struct entry *entry = key_table_find(&s3fifo->entries, key);
    if (entry && entry->place != PLACE_GHOST && entry->hits < MOST_HITS)
        entry->hits++;
}

static bool s3fifo_stored(void *self, forecache_key key, const struct forecache_object *object,
                          UNUSED double now)
{
    struct s3fifo *s3fifo = self;
    struct entry *entry = key_table_find(&s3fifo->entries, key);
    if (entry && entry->place != PLACE_GHOST) {
        s3fifo->fifos[entry->place].bytes += (double)object->size - (double)entry->size;
        entry->size = object->size;
        return true;
    }
    enum place place = entry ? PLACE_MAIN : PLACE_SMALL;
    if ((double)object->size > MAX(s3fifo->small_bytes, 1))
        place = PLACE_OVERSIZE;
    if (entry)
        leave(s3fifo, entry);
    else if (!(entry = key_table_add(&s3fifo->entries, key)))
        return false;
    entry->size = object->size;
    entry->hits = 0;
    join(s3fifo, entry, place);
    return true;
}

static bool s3fifo_removed(void *self, forecache_key key, enum forecache_removal why,
                           UNUSED double now)
{
    struct s3fifo *s3fifo = self;
    struct entry *entry = key_table_find(&s3fifo->entries, key);
    if (!entry)
        return false;
    if (why != FORECACHE_EVICTED || entry->place != PLACE_SMALL) {
        forget(s3fifo, entry);
        return false;
    }
    leave(s3fifo, entry);
    join(s3fifo, entry, PLACE_GHOST);
    const struct fifo *ghosts = &s3fifo->fifos[PLACE_GHOST];
    while (ghosts->count > 0 &&
           (ghosts->bytes > s3fifo->main_bytes || ghosts->count > s3fifo->most_ghosts))
        forget(s3fifo, oldest(ghosts));
    return false;
}

static bool s3fifo_victim(void *self, UNUSED double now, forecache_key *key)
{
    struct s3fifo *s3fifo = self;
    const struct fifo *small = &s3fifo->fifos[PLACE_SMALL];
    const struct fifo *main = &s3fifo->fifos[PLACE_MAIN];
    const struct fifo *oversize = &s3fifo->fifos[PLACE_OVERSIZE];
    if (oversize->count > 0) {
        *key = oldest(oversize)->record.key;
        return true;
    }
    while (small->count + main->count > 0) {
        bool from_main = small->count == 0 || (main->count > 0 && main->bytes > s3fifo->main_bytes);
        struct entry *entry = oldest(from_main ? main : small);
        if (entry->hits < (from_main ? 1 : HITS_FOR_MAIN)) {
            *key = entry->record.key;
            return true;
        }
        entry->hits = from_main ? entry->hits - 1 : 0;
        leave(s3fifo, entry);
        join(s3fifo, entry, PLACE_MAIN);
    }
    return false;
}

static void s3fifo_status(const void *self, struct forecache_status *status)
{
    const struct s3fifo *s3fifo = self;
    *status = (struct forecache_status){
        .memory = sizeof *s3fifo + key_table_memory(&s3fifo->entries),
        .remembered = s3fifo->fifos[PLACE_GHOST].count,
        .threshold = NAN,
    };
}

const struct forecache_policy s3fifo_policy = {
    .version = FORECACHE_POLICY_VERSION,
    .name = "s3fifo",
    .create = s3fifo_create,
    .destroy = s3fifo_destroy,
    .requested = s3fifo_requested,
    .stored = s3fifo_stored,
    .removed = s3fifo_removed,
    .victim = s3fifo_victim,
    .status = s3fifo_status,
    .configure = s3fifo_configure,
};
