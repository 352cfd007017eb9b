/* Predicts one object from the requests for others: a page foretells its assets, a segment the
 * next one, and an origin may declare what follows. docs/related.md tells how.
 *
 * Like a policy, it does no I/O and reads no clock, so it behaves alike in the proxy and in the
 * lab. Calls never overlap. It forgets freely, and so a lack of memory is never an error. */
#pragma once

#include "base/buffer.h"
#include "base/hash.h"

struct predictor;

enum guess_kind {
    GUESS_ASSET,    /* of a page */
    GUESS_NEXT,     /* what clients went on to */
    GUESS_SEQUENCE, /* a number in the URL steps */
    GUESS_LINK,     /* a Link field named it */
    GUESS_PLAYLIST, /* a live playlist did */
    GUESS_KINDS,
};

enum {
    PREDICTOR_LONGEST_URL = 2048, /* the host leaves out longer ones */
    PREDICTOR_MOST_DECLARED = 32,
};

/* Its text is valid for the host's call only. */
struct guess {
    enum guess_kind kind;
    uint64_t id;
    struct str url;
    struct str form; /* see struct answer */
    double within;   /* the seconds in which it is expected */
    bool has_lead;   /* the client has to receive a page before it can ask for this */
};

/* None of these may call the predictor. */
struct predictor_host {
    void *context;

    /* The id of a URL that the predictor has made up. */
    uint64_t (*identify)(void *context, struct str url);

    /* For how many more seconds the object is fresh: 0 if it is stale or absent. */
    double (*fresh_for)(void *context, const struct guess *guess);

    /* False if the host declines at once. Otherwise it answers with predictor_settle. */
    bool (*fetch)(void *context, const struct guess *guess);

    /* The object is fresh, and should stay for `within` seconds. */
    void (*keep)(void *context, const struct guess *guess);
};

struct predictor_settings {
    uint64_t memory;      /* at least PREDICTOR_LEAST_MEMORY */
    double prefetch_cost; /* at 1 it only learns */
    double lead;          /* a request that comes sooner after its trigger gains nothing */
};

enum {
    PREDICTOR_LEAST_MEMORY = 128 * 1024
};

/* How much of a cache's memory it may have. */
uint64_t predictor_share_of(uint64_t memory);

/* NULL without memory. */
struct predictor *predictor_create(const struct predictor_settings *settings,
                                   const struct predictor_host *host, const struct hash_seed *seed);

/* Takes NULL too. */
void predictor_destroy(struct predictor *predictor);

void predictor_configure(struct predictor *predictor, const struct predictor_settings *settings,
                         double now);

/* Under the predictor's seed, which is saved with it: for the ids of URLs and agents. */
uint64_t predictor_hash(const struct predictor *predictor, struct str text);

/* A client's GET, cacheable or not. */
struct sighting {
    uint64_t id;
    struct str url;   /* host, path and query, with or without a scheme; or a key with no slash */
    uint64_t referer; /* its id, or 0 */
    uint64_t agent;
    uint64_t client;  /* a keyed hash of the address and the agent */
    uint64_t witness; /* and of the address alone: what one witness shows is not believed */
    bool is_asset;    /* a part of a page */
    double time;
};

/* Returns the URL of the page that it is, or is a part of, if any: valid until the next call. */
struct str predictor_request(struct predictor *predictor, const struct sighting *sighting);

/* Whether the extension is that of a picture, a style sheet, a script or a font. */
bool url_names_asset(struct str url);

/* A 200 that may be fetched again without any client's cookies or credentials. */
struct answer {
    struct str form; /* what the host needs, besides the URL, to ask for it and to know it again */
    double lifetime;
    double fetch_seconds;
    bool is_anonymous; /* this request had none of those either */
    bool is_from_cache;
};

/* Follows predictor_request if the answer was of that kind. */
void predictor_answer(struct predictor *predictor, const struct sighting *sighting,
                      const struct answer *answer, double now);

/* How an origin has named a URL. Each way has its own record of use. */
enum relation {
    RELATION_PRELOAD,
    RELATION_PREFETCH,
    RELATION_NEXT,
    RELATION_SEGMENT,
};

struct declared {
    enum relation relation;
    uint64_t id;
    struct str url;
    struct str form; /* for use if neither it nor its like has been seen */
};

/* The answer to `sighting` names these, at most PREDICTOR_MOST_DECLARED. */
void predictor_declare(struct predictor *predictor, const struct sighting *sighting,
                       const struct declared *declared, size_t count, double now);

enum guess_result {
    GUESS_SKIPPED, /* the origin was not asked */
    GUESS_FAILED,  /* nothing was stored */
    GUESS_STORED,
};

void predictor_settle(struct predictor *predictor, uint64_t id, enum guess_result result,
                      double now);

/* Visits the assets that nearly every view of the page has loaded, at three addresses or more, and
 * that were cacheable for a client without cookies. */
void predictor_visit_needs(const struct predictor *predictor, uint64_t page,
                           void (*visit)(void *context, struct str url, struct str form),
                           void *context);

/* Why an object was last guessed. */
struct guess_cause {
    enum guess_kind kind;
    struct str trigger; /* empty if it is forgotten; valid until the next call */
    double chance;
    double time;
};

/* False if no guess that was stored is remembered. */
bool predictor_explain(const struct predictor *predictor, uint64_t id, struct guess_cause *cause);

struct predictor_status {
    uint64_t memory;
    uint64_t made[GUESS_KINDS]; /* guesses that were not skipped */
    uint64_t used[GUESS_KINDS];
};

struct predictor_status predictor_status(const struct predictor *predictor);

/* "asset", "next", "sequence", "link" or "playlist". */
const char *guess_kind_name(enum guess_kind kind);

/* Writes to `out`, which is empty, what two witnesses have shown, and nothing of any client. False
 * if there is no such thing. */
bool predictor_save(const struct predictor *predictor, struct buffer *out);

/* Reads that into a new predictor. On false it holds a part, and must be destroyed. */
bool predictor_load(struct predictor *predictor, struct str saved, double now);
