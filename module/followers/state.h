/* What the predictor knows: a few tables, each of which forgets its stalest records when it has
 * outgrown its share of the memory. That happens only at the end of a call, so pointers to records
 * hold until then. */
#pragma once

#include "base/random.h"
#include "followers/predictor.h"
#include "followers/score.h"
#include "policy/key_table.h"

/* For how many seconds a page's assets are expected, and anything else. */
#define ASSET_SECONDS 10.0
#define FOLLOW_SECONDS 120.0

/* The first member of every record. */
struct record {
    struct key_record key;
    double touched;
    uint32_t touches;
};

/* One object has followed another. */
struct edge {
    uint64_t target;
    struct score score;
    struct witnesses witnesses;
    uint8_t repeats; /* by the latest witness, which do not count in the score */
};

/* How often it has, with half a failure for doubt. */
static inline double edge_share(const struct edge *edge)
{
    return score_chance(edge->score, 0, 0.5);
}

struct edges {
    struct edge *items;
    uint16_t count;
    float trials;
};

/* A URL. */
struct node {
    struct record record;
    char *url;
    uint16_t url_length;
    bool is_asset;
    bool is_public;        /* it has been cacheable for a client without cookies */
    uint16_t last_visitor; /* the mark of the last witness who took it as a step */
    uint64_t form;         /* 0 if it cannot be fetched unasked */
    float lifetime;
    float frequency; /* its fading count among all steps, as of `step` */
    uint64_t step;
    uint64_t last_bet; /* the number of the latest that is open, or 0 */
    struct edges assets;
    struct edges next;
};

/* A step is a request that is not a part of a page: a page, or a file that was asked for alone. */
struct step {
    uint64_t id;
    double time;
    float busy_for; /* the seconds from then until its latest asset */
    uint16_t assets;
    uint8_t situation; /* the client's, at that time: see loading.h */
    bool is_page : 1;
    bool is_repeat : 1; /* by the witness who last took it */
    bool has_new_agent : 1;
};

enum {
    TRAIL_STEPS = 3,
    HELD_BITS = 1024,
};

struct client {
    struct record record;
    struct step trail[TRAIL_STEPS]; /* the latest first */
    double last_asset;
    uint32_t steps;
    bool has_assets;
    uint8_t foretold; /* a bit for each of its latest steps: whether an edge led to it */
    uint16_t held_count;
    uint64_t held[HELD_BITS / 64]; /* a Bloom filter of what it has asked for, and may still hold */
};

struct tally {
    struct record record;
    struct score score;
};

struct form {
    struct record record;
    char *bytes;
    size_t length;
};

/* The form that URLs of one host, first folder and extension have had. */
struct like {
    struct record record;
    uint64_t form;
};

/* One client's way along one number of one URL. */
struct track {
    struct record record;
    int64_t value;
    int64_t last_step;
    int64_t expected_step;
    float pause; /* from an answer to the next request */
    uint8_t stage;
    bool is_on_trial;
};

/* How far a client has gone along a track. */
enum stage {
    STAGE_BEGUN,
    STAGE_JUMPED,
    STAGE_STEPPED,
    STAGE_RUNNING,
    STAGES,
};

/* One number in URLs of one shape. */
struct pattern {
    struct record record;
    struct score scores[STAGES];
    struct witnesses witnesses;
    uint16_t last_beginner, last_voter;
    uint8_t votes;
    bool is_public;
    int64_t step;
};

/* Two tallies, or patterns: the second is of a part of the first's cases. */
struct scope {
    uint64_t broad;
    uint64_t narrow;
};

enum attempt_state {
    ATTEMPT_ASKED,
    ATTEMPT_FAILED,
    ATTEMPT_STORED,
};

/* The latest guess of one URL. */
struct attempt {
    struct record record;
    struct scope delivery;
    uint64_t trigger;
    float chance;
    uint8_t kind;
    uint8_t state;
    bool is_requested;
};

/* A URL that has been declared, and not yet asked for. */
struct promise {
    struct record record;
    struct scope use;
    float weight;
    float within;
};

enum table {
    NODES,
    CLIENTS,
    TALLIES,
    FORMS,
    LIKES,
    TRACKS,
    PATTERNS,
    ATTEMPTS,
    PROMISES,
    TABLES,
};

struct predictor {
    struct predictor_settings settings;
    struct predictor_host host;
    struct hash_seed seed;
    struct random random;
    struct key_table tables[TABLES];
    size_t attached[TABLES]; /* the bytes that each one's records point to */
    struct book *book;       /* NULL until the first bet */
    size_t book_memory;
    uint64_t steps;
    struct predictor_status status;
};

static inline uint64_t key_of(uint64_t first, uint64_t second)
{
    return random_mix(first + random_mix(second + 1));
}

static inline void *record_find(const struct predictor *predictor, enum table table, uint64_t key)
{
    return key_table_find(&predictor->tables[table], key);
}

/* Finds the record or adds a zeroed one, and leaves its times alone. NULL without memory. */
void *record_enter(struct predictor *predictor, enum table table, uint64_t key);

static inline void record_touch(struct record *record, double now)
{
    record->touched = now;
    record->touches += record->touches < UINT32_MAX;
}

/* As realloc, for a block that a record of the table owns. */
void *record_attach(struct predictor *predictor, enum table table, void *block, size_t size);

void record_remove(struct predictor *predictor, enum table table, void *record);

void tables_init(struct predictor *predictor);
size_t tables_memory(const struct predictor *predictor);
void tables_trim(struct predictor *predictor, double now);
void tables_free(struct predictor *predictor);

/* NULL without memory. */
struct node *node_enter(struct predictor *predictor, uint64_t id, struct str url);

static inline struct str node_url(const struct node *node)
{
    return (struct str){node->url, node->url_length};
}

/* The key of a form with these bytes, or 0 without memory. */
uint64_t form_enter(struct predictor *predictor, struct str bytes, double now);

/* With a NULL `ptr` if it has been forgotten. */
struct str form_bytes(const struct predictor *predictor, uint64_t key);

/* Zeroed if there is no such tally. */
struct score tally_score(const struct predictor *predictor, uint64_t key);
void tally_try(struct predictor *predictor, uint64_t key, double weight, double now);
void tally_succeed(struct predictor *predictor, uint64_t key, double weight);
