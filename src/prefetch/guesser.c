#include "prefetch/guesser.h"

#include <event2/event.h>
#include <math.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/random.h"
#include "prefetch/declarations.h"
#include "prefetch/hinting.h"
#include "prefetch/request.h"

enum {
    /* The sample of clients is halved while it makes more requests than this in a second, and
     * doubled while it makes under a third. */
    MOST_A_SECOND = 2000,
    LONGEST_KEPT_BATCH = 32 * 1024,
    TRANSIT_SHARE = 4, /* of the budget: beyond it, guesses do not even queue */
};

static const char FILE_NAME[] = "related";

/* Browsers ask for what they already know of within this time, so that is no foretelling. */
static const double LEAD_SECONDS = 0.05;

/* After a quiet spell an observation is taken at once. Otherwise they gather for this long. */
static const double BATCH_SECONDS = 0.004;

struct guesser {
    struct cache_worker *worker;
    struct prefetcher *prefetcher;
    struct predictor *predictor;
    struct hash_seed client_seed; /* never saved */
    bool may_guess;
    bool gives_hints;
    size_t charged; /* to the budget */

    struct task task;
    struct event *timer;
    double drained_at;
    double second_began;
    unsigned requests; /* since then */

    struct buffer batch;
    struct buffer list;
    struct buffer scratch;
    struct list asked; /* guesses that wait for the predictor's call to return */
};

static struct store *guesser_store(const struct guesser *guesser)
{
    return guesser->worker->cache->store;
}

static void guesser_charge(struct guesser *guesser, size_t bytes)
{
    struct memory_account *account = store_records_account(guesser_store(guesser));
    if (bytes > guesser->charged)
        memory_charge(account, bytes - guesser->charged);
    else if (bytes < guesser->charged)
        memory_refund(account, guesser->charged - bytes);
    guesser->charged = bytes;
}

static uint64_t host_identify(void *context, struct str url)
{
    return predictor_hash(((struct guesser *)context)->predictor, url);
}

static uint64_t object_id_of(const struct guesser *guesser, const struct guess *guess)
{
    struct url url = store_url(guesser_store(guesser), guess->url);
    return store_id(guesser_store(guesser), &url, recipe_read(guess->form).variant);
}

static double host_fresh_for(void *context, const struct guess *guess)
{
    struct object *object = store_get(guesser_store(context), object_id_of(context, guess));
    double seconds =
        object && !object_is_stub(object) ? object_fresh_until(object) - clock_now() : 0;
    object_release(object);
    return fmax(seconds, 0);
}

static void host_keep(void *context, const struct guess *guess)
{
    store_keep(guesser_store(context), object_id_of(context, guess), clock_now() + guess->within);
}

static void on_settled(struct guess_order *order, enum guess_result result)
{
    struct guesser *guesser = order->context;
    predictor_settle(guesser->predictor, order->id, result, clock_now());
    memory_free(store_account(guesser_store(guesser)), order);
}

static bool host_fetch(void *context, const struct guess *guess)
{
    struct guesser *guesser = context;
    struct store *store = guesser_store(guesser);
    size_t size = sizeof(struct guess_order) + guess->url.len + guess->form.len;
    struct guess_order *order = store_transit_allows(store, size, TRANSIT_SHARE)
                                    ? memory_alloc(store_account(store), size)
                                    : NULL;
    if (!order)
        return false;
    char *room = (char *)(order + 1);
    *order = (struct guess_order){
        .id = guess->id, .within = guess->within, .settled = on_settled, .context = guesser};
    order->key = str_copy_to(&room, guess->url);
    order->recipe = recipe_read(str_copy_to(&room, guess->form));
    list_append(&guesser->asked, &order->link);
    return true;
}

/* All those of other sites are one. */
static uint64_t referer_id(struct guesser *guesser, const struct http_url *own, struct str referer)
{
    struct http_url url;
    struct resource resource;
    if (!http_key_split(referer, &url) || !http_same_origin(&url, own) ||
        !resource_locate(&resource, worker_site(guesser->worker)->config, guesser_store(guesser),
                         &url, &guesser->scratch))
        return referer.len > 0;
    return predictor_hash(guesser->predictor, resource.url.text);
}

/* A client counts as another at each host, so nothing on one ever follows from another's. */
static struct sighting sighting_of(struct guesser *guesser, const struct observation *observation)
{
    struct str key = observation->texts[OBSERVED_KEY];
    struct http_url url = {0};
    http_key_split(key, &url);
    struct sighting sighting = {
        .id = predictor_hash(guesser->predictor, key),
        .url = key,
        .referer = observation->is_request
                       ? referer_id(guesser, &url, observation->texts[OBSERVED_REFERER])
                       : 0,
        .agent = predictor_hash(guesser->predictor, observation->texts[OBSERVED_AGENT]),
        .witness =
            hash_bytes(&guesser->client_seed, (struct str){(const char *)&observation->network,
                                                           sizeof observation->network}),
        .is_asset = observation->destination == DESTINATION_UNKNOWN
                        ? url_names_asset(key)
                        : observation->destination == DESTINATION_ASSET,
        .time = observation->time,
    };
    sighting.client = random_mix(sighting.witness ^ sighting.agent) ^
                      hash_bytes(&guesser->client_seed, url.authority);
    return sighting;
}

static void tell_answer(struct guesser *guesser, const struct observation *observation,
                        const struct sighting *sighting, double now)
{
    const struct object *object = observation->object;
    struct recipe recipe = recipe_of(object);
    buffer_clear(&guesser->scratch);
    recipe_write(&guesser->scratch, &recipe);
    if (guesser->scratch.failed)
        return;
    store_keep_no_longer(guesser_store(guesser), object->id);
    struct answer answer = {
        .form = buffer_str(&guesser->scratch),
        .lifetime = object->renewal,
        .fetch_seconds = observation->fetch_seconds,
        .is_anonymous = observation->is_anonymous,
        .is_from_cache = observation->is_from_cache,
    };
    predictor_answer(guesser->predictor, sighting, &answer, now);
}

static void guesser_observe(struct guesser *guesser, const struct observation *observation,
                            double now)
{
    struct sighting sighting = sighting_of(guesser, observation);
    if (observation->is_request) {
        guesser->requests++;
        struct str page = predictor_request(guesser->predictor, &sighting);
        if (guesser->gives_hints && page.len)
            hinting_update(guesser->predictor, guesser->worker, page);
    }
    if (observation->object)
        tell_answer(guesser, observation, &sighting, now);
    declarations_read(guesser->predictor, guesser->worker, observation, &sighting, now);
    for (struct list *link; (link = list_pop(&guesser->asked));)
        prefetcher_guess(guesser->prefetcher, CONTAINER_OF(link, struct guess_order, link));
}

static void guesser_wait(struct guesser *guesser, double seconds)
{
    struct timeval wait = clock_timeval(seconds);
    event_add(guesser->timer, &wait);
}

static void guesser_resample(struct guesser *guesser, double now)
{
    struct watch *watch = &guesser->worker->cache->watch;
    double seconds = now - guesser->second_began;
    if (seconds >= 1 || guesser->requests > 2 * MOST_A_SECOND) {
        double rate = guesser->requests / seconds;
        unsigned mask = watch->sample_mask;
        unsigned wanted = rate > MOST_A_SECOND         ? mask << 1 | 1
                          : rate < MOST_A_SECOND / 3.0 ? mask >> 1
                                                       : mask;
        if (wanted != mask)
            watch->sample_mask = wanted;
        guesser->second_began = now;
        guesser->requests = 0;
    }
    if (watch->sample_mask) /* the sample may have fallen silent */
        guesser_wait(guesser, 1);
}

static void guesser_drain(struct guesser *guesser)
{
    double now = guesser->drained_at = clock_now();
    buffer_clear(&guesser->batch);
    cache_take_observations(guesser->worker->cache, &guesser->batch);
    size_t count = observations_list(buffer_str(&guesser->batch), &guesser->list);
    const struct observation *observations = (void *)guesser->list.data;
    for (size_t i = 0; i < count; i++) {
        guesser_observe(guesser, &observations[i], now);
        object_release(observations[i].object);
    }
    if (guesser->batch.len > LONGEST_KEPT_BATCH) {
        buffer_free(&guesser->batch);
        buffer_free(&guesser->list);
    }
    guesser_charge(guesser, predictor_status(guesser->predictor).memory);
    guesser_resample(guesser, now);
}

static void on_timer(evutil_socket_t socket UNUSED, short what UNUSED, void *guesser)
{
    guesser_drain(guesser);
}

static void on_task(struct task *task)
{
    struct guesser *guesser = CONTAINER_OF(task, struct guesser, task);
    double wait = guesser->drained_at + BATCH_SECONDS - clock_now();
    if (wait > 0)
        guesser_wait(guesser, wait);
    else
        guesser_drain(guesser);
}

static struct predictor_settings settings_of(const struct guesser *guesser,
                                             const struct config *config)
{
    return (struct predictor_settings){
        .memory = MAX(predictor_share_of(config->memory), PREDICTOR_LEAST_MEMORY),
        .prefetch_cost = guesser->may_guess ? config->prefetch_cost : 1,
        .lead = LEAD_SECONDS,
    };
}

void guesser_configure(struct guesser *guesser)
{
    const struct config *config = worker_site(guesser->worker)->config;
    struct predictor_settings settings = settings_of(guesser, config);
    predictor_configure(guesser->predictor, &settings, clock_now());
    bool has_targets = false;
    guesser->gives_hints = false;
    for (size_t i = 0; i < config->route_count; i++) {
        has_targets |= config->routes[i].prefetch && config->routes[i].prefetch_related;
        guesser->gives_hints |= config->routes[i].early_hints;
    }
    struct watch *watch = &guesser->worker->cache->watch;
    watch->learns = predictor_share_of(config->memory) >= PREDICTOR_LEAST_MEMORY;
    watch->guesses = watch->learns && has_targets && settings.prefetch_cost < 1;
    guesser_charge(guesser, watch->learns ? predictor_status(guesser->predictor).memory : 0);
}

static bool guesser_begin_afresh(struct guesser *guesser, struct error *error)
{
    struct predictor_settings settings = settings_of(guesser, worker_site(guesser->worker)->config);
    struct predictor_host host = {guesser, host_identify, host_fresh_for, host_fetch, host_keep};
    struct hash_seed seed;
    if (!hash_seed_draw(&seed, error))
        return false;
    predictor_destroy(guesser->predictor);
    guesser->predictor = predictor_create(&settings, &host, &seed);
    return guesser->predictor || error_set(error, "out of memory");
}

static bool guesser_restore(struct guesser *guesser, struct state_dir *state_dir,
                            struct error *error)
{
    struct buffer saved = {0};
    bool is_whole = !state_dir_read(state_dir, FILE_NAME, &saved) ||
                    predictor_load(guesser->predictor, buffer_str(&saved), clock_now());
    buffer_free(&saved);
    if (!is_whole)
        log_warning(
            "starting without the file '%s' of state_dir: it is damaged, or from a later release",
            FILE_NAME);
    return is_whole || guesser_begin_afresh(guesser, error);
}

void guesser_save(const struct guesser *guesser, struct state_dir *state_dir)
{
    struct buffer saved = {0};
    if (predictor_save(guesser->predictor, &saved) && !saved.failed)
        state_dir_write(state_dir, FILE_NAME, buffer_str(&saved));
    buffer_free(&saved);
}

struct guesser *guesser_create(struct cache_worker *worker, struct prefetcher *prefetcher,
                               bool may_guess, struct state_dir *state_dir, struct error *error)
{
    struct guesser *guesser = malloc(sizeof *guesser);
    if (!guesser) {
        error_set(error, "out of memory");
        return NULL;
    }
    *guesser = (struct guesser){.worker = worker, .prefetcher = prefetcher, .may_guess = may_guess};
    list_init(&guesser->asked);
    task_init(&guesser->task, worker->mailbox, on_task);
    guesser->timer = evtimer_new(worker->base, on_timer, guesser);
    if (!(guesser->timer || error_set(error, "out of memory")) ||
        !hash_seed_draw(&guesser->client_seed, error) || !guesser_begin_afresh(guesser, error) ||
        (state_dir && !guesser_restore(guesser, state_dir, error))) {
        guesser_destroy(guesser);
        return NULL;
    }
    worker->cache->watch.task = &guesser->task;
    worker->cache->watch.secret = hash_bytes(&guesser->client_seed, STR("sample"));
    guesser_configure(guesser);
    return guesser;
}

void guesser_destroy(struct guesser *guesser)
{
    if (!guesser)
        return;
    guesser_charge(guesser, 0);
    task_cancel(&guesser->task);
    if (guesser->timer)
        event_free(guesser->timer);
    predictor_destroy(guesser->predictor);
    buffer_free(&guesser->batch);
    buffer_free(&guesser->list);
    buffer_free(&guesser->scratch);
    free(guesser);
}

const struct predictor *guesser_predictor(const struct guesser *guesser)
{
    return guesser->predictor;
}
