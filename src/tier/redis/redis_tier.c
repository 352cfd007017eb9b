#include "tier/redis/redis_tier.h"

#include <math.h>
#include <stdlib.h>

#include "base/clock.h"
#include "http/variant.h"
#include "store/inspect.h"
#include "tier/redis/lookup.h"
#include "tier/redis/recorder.h"

/* Of the memory budget: what may wait for Redis. */
enum {
    QUEUE_SHARE = 8
};

/* Every node foresees every request, but only one gets it. A node that has pre-fetched an object
 * from the tier this often in vain leaves it to the others until a client of its own asks. So about
 * this many nodes pre-fetch for a request, however large the fleet is. */
enum {
    MOST_IDLE_COPIES = 8
};

/* Memory and Redis are a line of two timer caches, as in Ferragut, Rodríguez and Paganini,
 * "Optimizing TTL caches under heavy-tailed demands". Each keeps an idle object until its hazard
 * falls under that level's price, and a request starts the timer again. Redis's price is this share
 * of memory's, since it is larger and one copy there serves every node. */
static const double PRICE_SHARE = 1.0 / 64;

/* Bounds on that timer. The first requests for an object say little about its hazard. */
static const double SHORTEST_IDLE = 300;
static const double LONGEST_IDLE = 24 * 3600;

/* Two readings of one entry's expiry differ by a round trip to Redis. To count as another copy, an
 * entry must outlast the one in memory by this share of a lifetime, or by redis_timeout. */
static const double NEWER_SHARE = 0.25;

/* A pre-fetch is for a request that is yet to come, so it takes no copy that is about to expire. */
static const double PREFETCH_SHARE = 0.5;
static const double PREFETCH_SECONDS = 1;

static const enum fleet_scope FLEET_SCOPES[] = {
    [PURGE_URL] = FLEET_URL, [PURGE_PREFIX] = FLEET_PREFIX, [PURGE_TAG] = FLEET_TAG};
static const enum purge_scope PURGE_SCOPES[] = {
    [FLEET_URL] = PURGE_URL, [FLEET_PREFIX] = PURGE_PREFIX, [FLEET_TAG] = PURGE_TAG};

struct redis_lookup {
    struct tier_lookup base;
    struct fleet_lookup *lookup;
};

struct redis_recorder {
    struct tier_recorder base;
    struct fleet_recorder *recorder;
};

static struct redis_tier *redis_of(struct tier *tier)
{
    return CONTAINER_OF(tier, struct redis_tier, tier);
}

static struct fleet_lookup *fleet_lookup_of(struct tier_lookup *lookup)
{
    return CONTAINER_OF(lookup, struct redis_lookup, base)->lookup;
}

/* Tags are gathered, since many cost the store little more than one. */
static void on_purged(void *context, const struct fleet_purge *purge)
{
    struct redis_tier *redis = context;
    struct purge own = {PURGE_SCOPES[purge->scope], purge->text, purge->soft, .ban = purge->ban};
    if (own.scope == PURGE_URL)
        store_purge(redis->store, &own, clock_now());
    else if (own.scope == PURGE_PREFIX)
        purge_list_add(&redis->heard, &own);
    else
        buffer_printf(&redis->heard_tags[own.soft], "%.*s\n", STR_FORMAT(own.text));
}

static bool must_wait(void *context, struct task *done)
{
    struct redis_tier *redis = context;
    for (size_t soft = 0; soft < COUNT_OF(redis->heard_tags); soft++) {
        struct buffer *tags = &redis->heard_tags[soft];
        if (tags->failed)
            purge_list_add(&redis->heard, &(struct purge){.scope = PURGE_PREFIX});
        else if (tags->len)
            purge_list_add(&redis->heard,
                           &(struct purge){PURGE_TAG, buffer_str(tags), .soft = soft});
        buffer_free(tags);
    }
    if (redis->heard.may_take_long)
        redis->job = purger_start(redis->purger, &redis->heard, NULL, done);
    store_purge_list(redis->store, &redis->heard); /* what is left if there was no memory */
    purge_list_free(&redis->heard);
    return redis->job != NULL;
}

static void stop_waiting(void *context)
{
    struct redis_tier *redis = context;
    purge_job_leave(redis->job);
    redis->job = NULL;
}

static void on_requested(void *context, const struct fleet_request *requests, size_t count)
{
    struct store *store = ((struct redis_tier *)context)->store;
    struct store_notices notices = {0};
    for (size_t i = 0; i < count; i++) {
        struct url url = store_url(store, requests[i].key);
        notices.items[notices.count].id = store_id(store, &url, requests[i].variant);
        notices.items[notices.count++].time = requests[i].time;
        if (notices.count == COUNT_OF(notices.items) || i + 1 == count)
            store_report_remote(store, &notices);
    }
}

static double query_fresh_beyond(const struct tier_query *query, double timeout, double now)
{
    const struct object *previous = query->previous;
    if (query->demands.no_cache)
        return INFINITY;
    if (!previous)
        return now;
    double margin = fmin(previous->renewal * NEWER_SHARE, timeout);
    double ahead =
        query->is_prefetch ? fmin(previous->renewal * PREFETCH_SHARE, PREFETCH_SECONDS) : 0;
    return fmax(object_fresh_until(previous) + margin, now + ahead);
}

static struct tier_lookup *redis_ask(struct tier *tier, const struct tier_query *query,
                                     struct task *done)
{
    struct redis_tier *redis = redis_of(tier);
    struct fleet_query for_fleet = {
        .key = query->url->text,
        .request = query->request,
        .variant = query->variant,
        .fresh_beyond = query_fresh_beyond(query, redis->timeout, clock_now()),
        .collapses = query->collapses,
    };
    struct redis_lookup *own = malloc(sizeof *own);
    if (!own)
        return NULL;
    *own = (struct redis_lookup){{tier}, fleet_lookup_start(redis->fleet, &for_fleet, done)};
    if (own->lookup)
        return &own->base;
    free(own);
    return NULL;
}

static bool entry_answers(const struct fleet_entry *entry, const struct tier_query *query)
{
    double age = fmax(clock_now() - entry->born, 0);
    return http_reuse_of(&entry->freshness, age, &query->demands) == HTTP_REUSE_FRESH &&
           entry->body.len <= query->largest_body;
}

static uint8_t idle_copies_so_far(struct store *store, uint64_t id)
{
    struct object *held = store_get(store, id);
    uint8_t count = held ? object_idle_copies(held) : 0;
    object_release(held);
    return count;
}

/* A release that cannot decode would give a coded body to every client, were its variant in Redis
 * as silent on Accept-Encoding as it is in memory. */
static void write_shared_variant(struct buffer *out, const struct object *object)
{
    buffer_append(out, object_variant(object));
    if (object->content.coding != HTTP_IDENTITY &&
        !http_variant_has(object_variant(object), STR("Accept-Encoding")))
        buffer_append(out, STR(HTTP_VARIANT_ANY_CODING));
}

static struct str own_variant(struct str shared)
{
    struct str mark = STR(HTTP_VARIANT_ANY_CODING);
    return str_ends_with(shared, mark) ? str_take(shared, shared.len - mark.len) : shared;
}

static struct tier_answer redis_take(struct tier_lookup *lookup, const struct tier_query *query)
{
    struct store *store = redis_of(lookup->tier)->store;
    const struct fleet_entry *entry = fleet_lookup_result(fleet_lookup_of(lookup));
    if (!entry || !entry_answers(entry, query) || !tier_can_be_spared(store, entry->body.len))
        return (struct tier_answer){0};
    struct object *object = store_assemble_object(store, query->url, own_variant(entry->variant),
                                                  entry->head, entry->body);
    if (!object)
        return (struct tier_answer){0};
    object->born = entry->born;
    object->received = entry->received;
    object->freshness = entry->freshness;
    object->renewal = (float)fmax(object_fresh_until(object) - object->received, 0);
    object->fetch_seconds = (float)entry->fetch_seconds;
    if (query->is_prefetch)
        object->idle_copies = idle_copies_so_far(store, object->id) + 1;
    return (struct tier_answer){object,
                                entry->prefetchable && object->idle_copies < MOST_IDLE_COPIES};
}

static bool redis_wants(const struct tier *tier UNUSED, const struct object *object,
                        uint64_t length)
{
    return object->renewal > 0 && length <= FLEET_MAX_BODY &&
           fleet_may_hold(object_variant(object));
}

static double object_idle_limit(struct store *store, const struct object *object, double now)
{
    if (object_fresh_until(object) < now + SHORTEST_IDLE)
        return SHORTEST_IDLE;
    double idle = store_keep_until(store, object->id, PRICE_SHARE, now) - now;
    return fmax(fmin(idle, LONGEST_IDLE), SHORTEST_IDLE); /* which is the longest for a NAN */
}

static bool object_list_tags(const struct object *object, struct buffer *out)
{
    struct http_field fields[HTTP_MAX_WRITTEN_FIELDS];
    struct http_response response = {.fields = HTTP_FIELDS_OVER(fields)};
    if (object_tag_count(object) && !object_parse_for_reuse(object, &response))
        return false;
    struct http_tags tags = {.fields = &response.fields};
    for (struct str tag; http_tags_next(&tags, &tag);)
        buffer_printf(out, "%.*s\n", STR_FORMAT(tag));
    return !out->failed;
}

static void redis_keep(struct tier_lookup *lookup, const struct object *object)
{
    struct buffer tags = {0}, variant = {0};
    write_shared_variant(&variant, object);
    bool listed = object_list_tags(object, &tags) && !variant.failed;
    struct fleet_entry entry = {
        .key = object_key(object),
        .variant = buffer_str(&variant),
        .tags = buffer_str(&tags),
        .head = object_head(object),
        .body = body_str(object->body),
        .freshness = object->freshness,
        .born = object->born,
        .received = object->received,
        .fetch_seconds = object->fetch_seconds,
        .prefetchable = object->prefetchable,
    };
    if (listed)
        fleet_lookup_share(fleet_lookup_of(lookup), &entry,
                           object_idle_limit(redis_of(lookup->tier)->store, object, clock_now()));
    else
        fleet_lookup_pass(fleet_lookup_of(lookup));
    buffer_free(&tags);
    buffer_free(&variant);
    free(lookup);
}

static void redis_pass(struct tier_lookup *lookup)
{
    fleet_lookup_pass(fleet_lookup_of(lookup));
    free(lookup);
}

static void redis_end(struct tier_lookup *lookup)
{
    fleet_lookup_end(fleet_lookup_of(lookup));
    free(lookup);
}

/* Any tag covers the tags of Varnish's fields too, so in a fleet that serves such responses an
 * earlier release cannot be trusted with it. */
static void redis_purge(struct tier *tier, const struct purge *purge)
{
    struct redis_tier *redis = redis_of(tier);
    bool by_tag = purge->scope == PURGE_TAG;
    struct fleet_purge shared = {
        FLEET_SCOPES[purge->scope], purge->text, purge->soft, purge->ban,
        by_tag && (purge->has_varnish_tags || store_has_met_varnish_tags(redis->store))};
    if (!by_tag || shared.has_varnish_tags) {
        fleet_purge(redis->fleet, &shared);
        return;
    }
    for (struct str rest = purge->text; rest.len;) {
        shared.text = str_cut(&rest, '\n');
        fleet_purge(redis->fleet, &shared);
    }
}

static struct tier_recorder *redis_recorder_create(struct tier *tier)
{
    struct redis_recorder *own = malloc(sizeof *own);
    if (!own)
        return NULL;
    *own = (struct redis_recorder){{tier}, fleet_recorder_create(redis_of(tier)->fleet)};
    if (own->recorder)
        return &own->base;
    free(own);
    return NULL;
}

static void redis_record(struct tier_recorder *recorder, const struct object *object, double time)
{
    fleet_recorder_note(CONTAINER_OF(recorder, struct redis_recorder, base)->recorder, object->id,
                        &(struct fleet_request){object_key(object), object_variant(object), time});
}

static void redis_recorder_destroy(struct tier_recorder *recorder)
{
    fleet_recorder_destroy(CONTAINER_OF(recorder, struct redis_recorder, base)->recorder);
    free(recorder);
}

static const struct tier_methods METHODS = {
    .refetch_percent = 10,
    .ask = redis_ask,
    .take = redis_take,
    .wants = redis_wants,
    .keep = redis_keep,
    .pass = redis_pass,
    .end = redis_end,
    .purge = redis_purge,
    .recorder_create = redis_recorder_create,
    .record = redis_record,
    .recorder_destroy = redis_recorder_destroy,
};

struct redis_tier *redis_tier_create(struct store *store, struct purger *purger,
                                     const struct config *config, double held_since,
                                     struct error *error)
{
    struct redis_tier *redis = malloc(sizeof *redis);
    if (!redis) {
        error_set(error, "out of memory");
        return NULL;
    }
    struct fleet_settings settings = {
        .url = config->redis,
        .prefix = config->redis_prefix,
        .timeout = config->redis_timeout,
        .resolver = config->resolver,
        .tls_files = {config->redis_ca_file, config->redis_cert_file, config->redis_key_file},
        .held_since = held_since,
        .account = store_account(store),
        .queue_limit = config->memory / QUEUE_SHARE,
        .listener = {on_purged, must_wait, stop_waiting, on_requested, redis},
    };
    *redis = (struct redis_tier){
        .tier = {&METHODS}, .store = store, .purger = purger, .timeout = settings.timeout};
    redis->fleet = fleet_create(&settings, error);
    if (redis->fleet)
        return redis;
    free(redis);
    return NULL;
}

double redis_tier_destroy(struct redis_tier *redis)
{
    struct fleet_statistics statistics;
    fleet_read_statistics(redis->fleet, &statistics);
    fleet_destroy(redis->fleet);
    free(redis);
    return statistics.heard_until;
}
