#include "lab/related.h"

#include <math.h>
#include <stdlib.h>

#include "base/random.h"
#include "followers/predictor.h"

static const double LEAD_SECONDS = 1;

/* The simulated capacity has no overhead, so the predictor gets at least what the proxy's default
 * memory gives it. */
static const uint64_t LEAST_MEMORY = 256 << 20;

struct pending {
    uint64_t id;
    bool exists;
    struct simulated_guess guess;
};

struct related {
    struct simulator *simulator;
    struct trace *trace;
    struct predictor *predictor;
    struct buffer pending; /* guesses that wait for the predictor's call to return */
};

static uint64_t identify(void *context UNUSED, struct str url)
{
    return trace_name(url);
}

static double fresh_for(void *context, const struct guess *guess)
{
    struct related *related = context;
    struct request found;
    return trace_find(related->trace, guess->url, &found)
               ? simulator_fresh_for(related->simulator, found.object)
               : 0;
}

static void keep(void *context, const struct guess *guess)
{
    struct related *related = context;
    struct request found;
    if (trace_find(related->trace, guess->url, &found))
        simulator_keep(related->simulator, found.object, guess->within);
}

static bool fetch(void *context, const struct guess *guess)
{
    struct related *related = context;
    struct request found = {0};
    struct pending pending = {.id = guess->id,
                              .exists = trace_find(related->trace, guess->url, &found)};
    pending.guess = (struct simulated_guess){found.object, found.size,
                                             guess->has_lead ? 0 : LEAD_SECONDS, guess->within};
    buffer_append(&related->pending, (struct str){(const char *)&pending, sizeof pending});
    return !related->pending.failed;
}

struct related *related_create(struct simulator *simulator, struct trace *trace)
{
    struct related *related = malloc(sizeof *related);
    if (!related)
        return NULL;
    const struct forecache_settings *settings = &simulator_options(simulator)->settings;
    *related = (struct related){.simulator = simulator, .trace = trace};
    related->predictor = predictor_create(
        &(struct predictor_settings){predictor_share_of(MAX(settings->capacity, LEAST_MEMORY)),
                                     settings->prefetch_cost, LEAD_SECONDS},
        &(struct predictor_host){related, identify, fresh_for, fetch, keep},
        &(struct hash_seed){{0}});
    if (related->predictor)
        return related;
    free(related);
    return NULL;
}

void related_destroy(struct related *related)
{
    if (!related)
        return;
    predictor_destroy(related->predictor);
    buffer_free(&related->pending);
    free(related);
}

/* A URL that the log never shows is taken not to exist. */
static bool carry_out(struct related *related, const struct pending *pending, double now,
                      struct error *error)
{
    if (!pending->exists)
        simulator_guess_in_vain(related->simulator);
    else if (!simulator_guess(related->simulator, &pending->guess, error))
        return false;
    bool is_stored =
        pending->exists && simulator_fresh_for(related->simulator, pending->guess.key) > 0;
    predictor_settle(related->predictor, pending->id, is_stored ? GUESS_STORED : GUESS_FAILED, now);
    return true;
}

bool related_follow(struct related *related, const struct request *request, bool is_from_cache,
                    struct error *error)
{
    const struct visitor *visitor = &request->visitor;
    struct str key = trace_key(related->trace, request->object);
    if (!visitor->address || request->is_head || key.len > PREDICTOR_LONGEST_URL)
        return true;
    const struct simulator_options *options = simulator_options(related->simulator);
    size_t slash = str_find(key, '/');
    uint64_t host = slash < key.len ? trace_name(str_take(key, slash)) : 0;
    struct sighting sighting = {
        .id = trace_name(key),
        .url = key,
        .referer = visitor->referer,
        .agent = random_mix(visitor->agent + UINT64_C(1)),
        .client = random_mix((uint64_t)visitor->address << 32 | visitor->agent) ^ host,
        .witness = random_mix(visitor->address),
        .is_asset =
            visitor->kind == KIND_UNKNOWN ? url_names_asset(key) : visitor->kind == KIND_ASSET,
        .time = request->time,
    };
    struct answer answer = {.form = STR(""),
                            .lifetime = options->max_age,
                            .fetch_seconds = fmax(options->origin_latency, LEAD_SECONDS),
                            .is_anonymous = true,
                            .is_from_cache = is_from_cache};
    buffer_clear(&related->pending);
    predictor_request(related->predictor, &sighting);
    predictor_answer(related->predictor, &sighting, &answer, request->time);

    const struct pending *pending = (void *)related->pending.data;
    for (size_t i = 0; i < related->pending.len / sizeof *pending; i++)
        if (!carry_out(related, &pending[i], request->time, error))
            return false;
    return true;
}
