/* The saved form is one packet (base/packing.h): the seed, then each table's records, every one
 * after a 1 and the last before a 0, then the book's weights. */
#include "base/packing.h"
#include "followers/book.h"
#include "followers/foretell.h"
#include "followers/visits.h"

enum {
    FORMAT_VERSION = 1,
    LARGEST_COUNT = 1 << 20, /* far beyond any count or weight that is really saved */
};

static void pack_score(struct buffer *out, struct score score)
{
    pack_real(out, score.trials);
    pack_real(out, score.successes);
}

static float unpack_within(struct unpacker *in, double least, double most)
{
    double value = unpack_real(in);
    in->failed |= value < least || value > most;
    return in->failed ? 0 : (float)value;
}

static struct score unpack_score(struct unpacker *in)
{
    struct score score = {.trials = unpack_within(in, 0, LARGEST_COUNT)};
    score.successes = fminf(unpack_within(in, 0, LARGEST_COUNT), score.trials);
    return score;
}

/* Returns how many it has written. */
static size_t pack_edges(struct buffer *out, const struct edges *edges)
{
    size_t count = 0;
    for (const struct edge *edge = edges->items; edge && edge < edges->items + edges->count;
         edge++) {
        if (edge->witnesses.count < WITNESSES_TO_GUESS)
            continue;
        pack_number(out, edge->witnesses.count);
        pack_number(out, edge->target);
        pack_score(out, edge->score);
        count++;
    }
    pack_number(out, 0);
    pack_real(out, edges->trials);
    return count;
}

static void unpack_edges(struct predictor *predictor, struct unpacker *in, struct edges *edges)
{
    for (uint64_t witnesses; (witnesses = unpack_number(in, WITNESSES_TO_HINT));) {
        struct edge edge = {.target = unpack_number(in, UINT64_MAX),
                            .witnesses.count = (uint8_t)witnesses};
        edge.score = unpack_score(in);
        struct edge *place = edges->count < MOST_ASSETS ? edges_grow(predictor, edges) : NULL;
        if (place)
            *place = edge;
    }
    edges->trials = unpack_within(in, 0, LARGEST_COUNT);
}

/* Returns whether the record is worth saving, as do pack_pattern and pack_record. A URL that has
 * been asked for once has taught nothing. */
static bool pack_node(const struct predictor *predictor, struct buffer *out, const void *record,
                      bool *believed)
{
    const struct node *node = record;
    pack_text(out, node_url(node));
    pack_number(out, node->form);
    pack_number(out, node->is_asset);
    pack_number(out, node->is_public);
    pack_real(out, node->lifetime);
    pack_real(out, node_frequency(predictor, node));
    *believed |= pack_edges(out, &node->assets) > 0;
    *believed |= pack_edges(out, &node->next) > 0;
    return node->record.touches >= WITNESSES_TO_GUESS;
}

static struct record *unpack_node(struct predictor *predictor, struct unpacker *in, uint64_t key)
{
    struct str url = unpack_text(in);
    struct node *node = url.len <= PREDICTOR_LONGEST_URL ? node_enter(predictor, key, url) : NULL;
    if (!node)
        return NULL;
    node->form = unpack_number(in, UINT64_MAX);
    node->is_asset = unpack_number(in, 1);
    node->is_public = unpack_number(in, 1);
    node->lifetime = unpack_within(in, 0, LARGEST_COUNT);
    node->frequency = unpack_within(in, 0, LARGEST_COUNT);
    node->step = predictor->steps;
    unpack_edges(predictor, in, &node->assets);
    unpack_edges(predictor, in, &node->next);
    return &node->record;
}

static bool pack_pattern(struct buffer *out, const struct pattern *pattern, bool *believed)
{
    for (enum stage stage = 0; stage < STAGES; stage++)
        pack_score(out, pattern->scores[stage]);
    pack_number(out, (uint64_t)pattern->step);
    pack_number(out, pattern->votes);
    pack_number(out, pattern->is_public);
    *believed |= pattern->witnesses.count >= WITNESSES_TO_GUESS;
    return pattern->witnesses.count >= WITNESSES_TO_GUESS;
}

static void unpack_pattern(struct unpacker *in, struct pattern *pattern)
{
    for (enum stage stage = 0; stage < STAGES; stage++)
        pattern->scores[stage] = unpack_score(in);
    pattern->step = (int64_t)unpack_number(in, UINT64_MAX);
    pattern->votes = (uint8_t)unpack_number(in, UINT8_MAX);
    pattern->is_public = unpack_number(in, 1);
    pattern->witnesses.count = WITNESSES_TO_GUESS;
}

static bool pack_record(const struct predictor *predictor, struct buffer *out, enum table table,
                        const struct record *record, bool *believed)
{
    const void *whole = record;
    pack_number(out, 1);
    pack_number(out, record->key.key);
    pack_number(out, record->touches);
    if (table == NODES)
        return pack_node(predictor, out, whole, believed);
    if (table == PATTERNS)
        return pack_pattern(out, whole, believed);
    if (table == FORMS)
        pack_text(out, form_bytes(predictor, record->key.key));
    else if (table == LIKES)
        pack_number(out, ((const struct like *)whole)->form);
    else
        pack_score(out, ((const struct tally *)whole)->score);
    return true;
}

/* NULL if it cannot be used. */
static struct record *unpack_record(struct predictor *predictor, struct unpacker *in,
                                    enum table table, uint64_t key, double now)
{
    if (table == NODES)
        return unpack_node(predictor, in, key);
    if (table == FORMS)
        return record_find(predictor, FORMS, form_enter(predictor, unpack_text(in), now));
    void *record = record_enter(predictor, table, key);
    if (record && table == PATTERNS)
        unpack_pattern(in, record);
    else if (record && table == LIKES)
        ((struct like *)record)->form = unpack_number(in, UINT64_MAX);
    else if (record)
        ((struct tally *)record)->score = unpack_score(in);
    return record;
}

/* The others are about clients, or about what is under way. */
static const enum table SAVED[] = {NODES, PATTERNS, FORMS, LIKES, TALLIES};

bool predictor_save(const struct predictor *predictor, struct buffer *out)
{
    bool believed = predictor->status.made[GUESS_LINK] || predictor->status.made[GUESS_PLAYLIST];
    pack_open(out, FORMAT_VERSION);
    pack_text(out, (struct str){(const char *)&predictor->seed, sizeof predictor->seed});
    pack_number(out, predictor->steps);
    for (size_t i = 0; i < COUNT_OF(SAVED); i++) {
        const struct key_table *records = &predictor->tables[SAVED[i]];
        for (uint32_t position = 0; position < key_table_count(records); position++) {
            size_t before = out->len;
            if (!pack_record(predictor, out, SAVED[i], key_table_at(records, position), &believed))
                out->len = before;
        }
        pack_number(out, 0);
    }
    const struct book *book = predictor->book;
    pack_number(out, book ? book->weight_count : 0);
    for (size_t i = 0; book && i < book->weight_count; i++) {
        pack_number(out, book->weights[i].squares > 0);
        if (book->weights[i].squares > 0) {
            pack_real(out, book->weights[i].value);
            pack_real(out, book->weights[i].squares);
        }
    }
    pack_seal(out);
    return believed;
}

/* Weights have their places by a hash, so those of a book of another size are of no use. */
static void unpack_weights(struct predictor *predictor, struct unpacker *in)
{
    uint64_t count = unpack_number(in, LARGEST_COUNT);
    struct book *book = count ? book_open(predictor) : NULL;
    for (size_t i = 0; i < count && !in->failed; i++) {
        if (!unpack_number(in, 1))
            continue;
        struct weight weight = {.value = unpack_within(in, -LARGEST_COUNT, LARGEST_COUNT)};
        weight.squares = unpack_within(in, 0, LARGEST_COUNT);
        if (book && book->weight_count == count)
            book->weights[i] = weight;
    }
}

bool predictor_load(struct predictor *predictor, struct str saved, double now)
{
    struct unpacker in = unpack_open(saved, FORMAT_VERSION);
    struct str seed = unpack_text(&in);
    if (seed.len != sizeof predictor->seed)
        return false;
    memcpy(&predictor->seed, seed.ptr, seed.len);
    predictor->steps = unpack_number(&in, INT64_MAX);
    for (size_t i = 0; i < COUNT_OF(SAVED); i++) {
        while (unpack_number(&in, 1) && !in.failed) {
            uint64_t key = unpack_number(&in, UINT64_MAX);
            uint32_t touches = (uint32_t)unpack_number(&in, UINT32_MAX);
            struct record *record = unpack_record(predictor, &in, SAVED[i], key, now);
            if (!record)
                return false;
            /* Its true time is not known, but it was not this instant. */
            record->touched = now - FOLLOW_SECONDS;
            record->touches = touches;
            tables_trim(predictor, now);
        }
    }
    unpack_weights(predictor, &in);
    tables_trim(predictor, now);
    return !in.failed && !in.rest.len;
}
