#include "base/client_table.h"

#include <pthread.h>
#include <stdlib.h>

#include "base/hash.h"
#include "base/macros.h"

enum {
    WAYS = 8, /* the entries that may hold a given client */
    ROWS = CLIENT_TABLE_CAPACITY / WAYS,
    LOCKS = 256,
    IPV6_NETWORK_BYTES = 8,
};

struct entry {
    uint64_t key;
    double use; /* a count, or the time when the bucket will be full again */
};

struct client_table {
    struct hash_seed seed;
    pthread_mutex_t locks[LOCKS];  /* each guards every LOCKS-th row */
    struct entry rows[ROWS][WAYS]; /* untouched, and so not resident, until a limit is set */
};

struct client_table *client_table_create(struct error *error)
{
    struct hash_seed seed;
    if (!hash_seed_draw(&seed, error))
        return NULL;
    struct client_table *table = calloc(1, sizeof *table);
    if (!table) {
        error_set(error, "out of memory");
        return NULL;
    }
    table->seed = seed;
    for (size_t i = 0; i < LOCKS; i++)
        pthread_mutex_init(&table->locks[i], NULL);
    return table;
}

void client_table_destroy(struct client_table *table)
{
    for (size_t i = 0; table && i < LOCKS; i++)
        pthread_mutex_destroy(&table->locks[i]);
    free(table);
}

uint64_t client_table_key(const struct client_table *table, const struct address *address)
{
    uint64_t key =
        hash_bytes(&table->seed, str_take(address_host_bytes(address), IPV6_NETWORK_BYTES));
    return MAX(key, 1);
}

static pthread_mutex_t *table_lock(struct client_table *table, uint64_t key)
{
    pthread_mutex_t *lock = &table->locks[key % ROWS % LOCKS];
    pthread_mutex_lock(lock);
    return lock;
}

/* The client's entry, or else the one of its row that is least in use. */
static struct entry *table_search(struct client_table *table, uint64_t key)
{
    struct entry *row = table->rows[key % ROWS], *least = row;
    for (struct entry *entry = row; entry < row + WAYS; entry++) {
        if (entry->key == key)
            return entry;
        if (entry->use < least->use)
            least = entry;
    }
    return least;
}

static struct entry *table_claim(struct client_table *table, uint64_t key)
{
    struct entry *entry = table_search(table, key);
    if (entry->key != key)
        *entry = (struct entry){.key = key};
    return entry;
}

bool client_table_enter(struct client_table *table, uint64_t key, unsigned most)
{
    pthread_mutex_t *lock = table_lock(table, key);
    struct entry *entry = table_claim(table, key);
    bool has_room = entry->use < most;
    if (has_room)
        entry->use++;
    pthread_mutex_unlock(lock);
    return has_room;
}

void client_table_leave(struct client_table *table, uint64_t key)
{
    pthread_mutex_t *lock = table_lock(table, key);
    struct entry *entry = table_search(table, key);
    if (entry->key == key && entry->use > 0)
        entry->use--;
    pthread_mutex_unlock(lock);
}

double client_table_spend(struct client_table *table, uint64_t key, double rate, unsigned burst,
                          double now)
{
    pthread_mutex_t *lock = table_lock(table, key);
    struct entry *entry = table_claim(table, key);
    /* More than a whole bucket is missing only if the limit has been changed. */
    double missing = MIN(MAX(entry->use - now, 0) * rate, burst);
    double wait = MAX(missing + 1 - burst, 0) / rate;
    entry->use = now + (wait > 0 ? missing : missing + 1) / rate;
    pthread_mutex_unlock(lock);
    return wait;
}
