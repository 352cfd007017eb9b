#include "store/shadow.h"

/* The sample is bounded, and costs under 1% of the capacity. */
enum {
    MOST_ENTRIES = 16384,
    FEWEST_ENTRIES = 64,
    BYTES_PER_ENTRY = 8192,
    SPARSE_SHARE = 8, /* a full shadow with under this share of its entries samples more densely */
    MOST_REQUESTS_A_SECOND = 128 * 1024, /* beyond this its lock would hold the workers up */
    MOST_SAMPLING = 48,
};

struct entry {
    struct list link;
    uint64_t id;
    uint64_t size; /* 0 until it is known */
    double fetched;
    double lifetime;
};

struct place {
    struct key_record record;
    struct entry *entry;
};

static struct entry *shadow_find(const struct shadow *shadow, uint64_t id)
{
    struct place *place = shadow_follows(shadow, id) ? key_table_find(&shadow->places, id) : NULL;
    return place ? place->entry : NULL;
}

static void shadow_charge_table(struct shadow *shadow)
{
    size_t bytes = key_table_memory(&shadow->places);
    if (bytes != shadow->table_bytes) {
        memory_charge(shadow->account, bytes);
        memory_refund(shadow->account, shadow->table_bytes);
        shadow->table_bytes = bytes;
    }
}

static void shadow_drop(struct shadow *shadow, struct entry *entry)
{
    key_table_remove(&shadow->places, key_table_find(&shadow->places, entry->id));
    list_remove(&entry->link);
    shadow->bytes -= entry->size;
    memory_free(shadow->account, entry);
}

static size_t shadow_entry_limit(const struct shadow *shadow)
{
    return MIN(MAX(shadow->capacity / BYTES_PER_ENTRY, FEWEST_ENTRIES), MOST_ENTRIES);
}

static void shadow_thin_out(struct shadow *shadow)
{
    if (shadow->sampling == MOST_SAMPLING)
        return;
    shadow->sampling++;
    LIST_EACH (link, &shadow->entries) {
        struct entry *entry = CONTAINER_OF(link, struct entry, link);
        if (!shadow_follows(shadow, entry->id))
            shadow_drop(shadow, entry);
    }
}

static void shadow_add(struct shadow *shadow, uint64_t id, double now)
{
    struct entry *entry = memory_alloc(shadow->account, sizeof *entry);
    struct place *place = entry ? key_table_add(&shadow->places, id) : NULL;
    if (!place) {
        memory_free(shadow->account, entry);
        return;
    }
    *entry = (struct entry){.id = id, .fetched = now};
    place->entry = entry;
    list_append(&shadow->entries, &entry->link);
    if (key_table_count(&shadow->places) > shadow_entry_limit(shadow))
        shadow_thin_out(shadow);
    shadow_charge_table(shadow);
}

void shadow_init(struct shadow *shadow, struct memory_account *account, uint64_t capacity)
{
    *shadow = (struct shadow){
        .places = KEY_TABLE_OF(struct place), .account = account, .capacity = capacity};
    mutex_init_spinning(&shadow->lock);
    list_init(&shadow->entries);
}

void shadow_destroy(struct shadow *shadow)
{
    LIST_EACH (link, &shadow->entries)
        memory_free(shadow->account, CONTAINER_OF(link, struct entry, link));
    key_table_free(&shadow->places);
    shadow_charge_table(shadow);
    pthread_mutex_destroy(&shadow->lock);
}

static void shadow_keep_pace(struct shadow *shadow, double now)
{
    bool is_second_over = now >= shadow->counted_since + 1;
    if (++shadow->counted < MOST_REQUESTS_A_SECOND && !is_second_over)
        return;
    if (!is_second_over)
        shadow_thin_out(shadow);
    shadow->is_busy = shadow->counted > MOST_REQUESTS_A_SECOND / 4;
    shadow->counted_since = now;
    shadow->counted = 0;
}

bool shadow_request(struct shadow *shadow, uint64_t id, double now)
{
    if (!shadow_follows(shadow, id))
        return false;
    shadow_keep_pace(shadow, now);
    if (!shadow_follows(shadow, id))
        return false; /* the sample has just been halved */
    struct entry *entry = shadow_find(shadow, id);
    if (!entry || (entry->size && now >= entry->fetched + entry->lifetime)) {
        shadow->misses += UINT64_C(1) << shadow->sampling;
        if (!entry) {
            shadow_add(shadow, id, now);
            return true;
        }
        entry->fetched = now;
    }
    list_remove(&entry->link);
    list_append(&shadow->entries, &entry->link);
    return false;
}

void shadow_describe(struct shadow *shadow, const struct object *object)
{
    struct entry *entry = shadow_find(shadow, object->id);
    if (!entry)
        return;
    uint64_t size = object_size(object);
    shadow->bytes += size - entry->size;
    entry->size = size;
    entry->lifetime = object->renewal;

    while (shadow->bytes > shadow->capacity >> shadow->sampling) {
        if (shadow->sampling && !shadow->is_busy &&
            key_table_count(&shadow->places) < shadow_entry_limit(shadow) / SPARSE_SHARE)
            shadow->sampling--;
        else
            shadow_drop(shadow, CONTAINER_OF(shadow->entries.next, struct entry, link));
    }
}

void shadow_note_fetch(struct shadow *shadow, const struct object *object)
{
    if (!shadow_follows(shadow, object->id))
        return;
    pthread_mutex_lock(&shadow->lock);
    shadow_describe(shadow, object);
    pthread_mutex_unlock(&shadow->lock);
}

void shadow_forget(struct shadow *shadow, uint64_t id)
{
    if (!shadow_follows(shadow, id))
        return;
    pthread_mutex_lock(&shadow->lock);
    struct entry *entry = shadow_find(shadow, id);
    if (entry)
        shadow_drop(shadow, entry);
    pthread_mutex_unlock(&shadow->lock);
}
