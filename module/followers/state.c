#include "followers/state.h"

#include <stdlib.h>

#include "base/memory.h"

enum {
    SHARE_UNIT = 64, /* of the memory; what the tables leave is the book's, or their own slack */
    VICTIM_SAMPLES = 4,
    MOST_TOUCHES_WEIGHED = 16,
    TALLY_MEMORY = 100,
};

static const struct {
    uint32_t size;
    unsigned share;
} LAYOUT[TABLES] = {
    [NODES] = {sizeof(struct node), 28},      [CLIENTS] = {sizeof(struct client), 12},
    [TALLIES] = {sizeof(struct tally), 6},    [FORMS] = {sizeof(struct form), 2},
    [LIKES] = {sizeof(struct like), 1},       [TRACKS] = {sizeof(struct track), 2},
    [PATTERNS] = {sizeof(struct pattern), 1}, [ATTEMPTS] = {sizeof(struct attempt), 2},
    [PROMISES] = {sizeof(struct promise), 1},
};

void tables_init(struct predictor *predictor)
{
    for (enum table table = 0; table < TABLES; table++)
        predictor->tables[table].records.item_size = LAYOUT[table].size;
}

void *record_enter(struct predictor *predictor, enum table table, uint64_t key)
{
    void *record = record_find(predictor, table, key);
    return record ? record : key_table_add(&predictor->tables[table], key);
}

static size_t size_of(const void *block)
{
    return block ? memory_size(block) : 0;
}

void *record_attach(struct predictor *predictor, enum table table, void *block, size_t size)
{
    size_t before = size_of(block);
    void *grown = realloc(block, MAX(size, 1));
    if (grown)
        predictor->attached[table] += size_of(grown) - before;
    return grown;
}

static void detach(struct predictor *predictor, enum table table, void *block)
{
    predictor->attached[table] -= size_of(block);
    free(block);
}

void record_remove(struct predictor *predictor, enum table table, void *record)
{
    if (table == NODES) {
        struct node *node = record;
        detach(predictor, table, node->url);
        detach(predictor, table, node->assets.items);
        detach(predictor, table, node->next.items);
    } else if (table == FORMS) {
        detach(predictor, table, ((struct form *)record)->bytes);
    }
    key_table_remove(&predictor->tables[table], record);
}

size_t tables_memory(const struct predictor *predictor)
{
    size_t bytes = sizeof *predictor + predictor->book_memory;
    for (enum table table = 0; table < TABLES; table++)
        bytes += key_table_memory(&predictor->tables[table]) + predictor->attached[table];
    return bytes;
}

static size_t table_bytes(const struct predictor *predictor, enum table table)
{
    return (size_t)key_table_count(&predictor->tables[table]) * LAYOUT[table].size +
           predictor->attached[table];
}

/* What has been used often may rest for longer, so a scan of new URLs displaces little. */
static void table_evict(struct predictor *predictor, enum table table, double now)
{
    const struct key_table *records = &predictor->tables[table];
    struct record *victim = NULL;
    double most = 0;
    for (int i = 0; i < VICTIM_SAMPLES; i++) {
        struct record *record =
            key_table_at(records, random_below(&predictor->random, key_table_count(records)));
        double staleness =
            (now - record->touched) / (MIN(record->touches, MOST_TOUCHES_WEIGHED) + 1);
        if (!victim || staleness > most) {
            victim = record;
            most = staleness;
        }
    }
    record_remove(predictor, table, victim);
}

void tables_trim(struct predictor *predictor, double now)
{
    uint64_t limit = predictor->settings.memory;
    for (enum table table = 0; table < TABLES; table++)
        while (table_bytes(predictor, table) > limit / SHARE_UNIT * LAYOUT[table].share)
            table_evict(predictor, table, now);
    /* In a small memory the tables' slack is more than was left for it. */
    for (enum table table = 0; table < TABLES && tables_memory(predictor) > limit; table++)
        while (table_bytes(predictor, table) > 0 && tables_memory(predictor) > limit)
            table_evict(predictor, table, now);
}

void tables_free(struct predictor *predictor)
{
    for (enum table table = 0; table < TABLES; table++) {
        struct key_table *records = &predictor->tables[table];
        while (predictor->attached[table])
            record_remove(predictor, table, key_table_at(records, key_table_count(records) - 1));
        key_table_free(records);
    }
}

/* Gives a new record its copy of `text`, or else removes it. */
static char *attach_text(struct predictor *predictor, enum table table, void *record,
                         struct str text)
{
    char *copy = record_attach(predictor, table, NULL, text.len);
    if (copy)
        str_put(copy, text);
    else
        record_remove(predictor, table, record); /* it is the last, so no other moves */
    return copy;
}

struct node *node_enter(struct predictor *predictor, uint64_t id, struct str url)
{
    struct node *node = record_enter(predictor, NODES, id);
    if (!node || node->url)
        return node;
    char *copy = attach_text(predictor, NODES, node, url);
    if (!copy)
        return NULL;
    node->url = copy;
    node->url_length = (uint16_t)url.len;
    return node;
}

uint64_t form_enter(struct predictor *predictor, struct str bytes, double now)
{
    uint64_t key = hash_bytes(&predictor->seed, bytes) | 1;
    struct form *form = record_enter(predictor, FORMS, key);
    char *copy = !form         ? NULL
                 : form->bytes ? form->bytes
                               : attach_text(predictor, FORMS, form, bytes);
    if (!copy)
        return 0;
    form->bytes = copy;
    form->length = bytes.len;
    record_touch(&form->record, now);
    return key;
}

struct str form_bytes(const struct predictor *predictor, uint64_t key)
{
    const struct form *form = record_find(predictor, FORMS, key);
    return form ? (struct str){form->bytes, form->length} : (struct str){0};
}

struct score tally_score(const struct predictor *predictor, uint64_t key)
{
    const struct tally *tally = record_find(predictor, TALLIES, key);
    return tally ? tally->score : (struct score){0};
}

void tally_try(struct predictor *predictor, uint64_t key, double weight, double now)
{
    struct tally *tally = record_enter(predictor, TALLIES, key);
    if (!tally)
        return;
    record_touch(&tally->record, now);
    score_try(&tally->score, weight, TALLY_MEMORY);
}

void tally_succeed(struct predictor *predictor, uint64_t key, double weight)
{
    struct tally *tally = record_find(predictor, TALLIES, key);
    if (tally)
        score_succeed(&tally->score, weight);
}
