#include "tier/redis/redis_tier.h"

#include <math.h>

#include "base/clock.h"
#include "store/inspect.h"
#include "tier/redis/lookup.h"

/* Of the memory budget: what may wait for Redis, and what may be in transit before bodies that the
 * policy has not admitted are no longer held whole for the tier's sake. */
enum {
    QUEUE_SHARE = 8,
    TRANSIT_SHARE = 4,
};

/* Every node foresees every request, but only one gets it. A node that has pre-fetched an object
 * from the tier this often in vain leaves it to the others until a client of its own asks. So about
 * this many nodes pre-fetch for a request, however large the fleet is. */
enum {
    MOST_IDLE_COPIES = 8
};

/* A fetch from Redis, where one from the origin costs 100. */
static const uint8_t REFETCH_PERCENT = 10;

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

static void on_purged(void *store, const struct fleet_purge *purge)
{
    store_purge(store, &(struct purge){PURGE_SCOPES[purge->scope], purge->text, purge->soft},
                clock_now());
}

static void on_requested(void *store, const struct fleet_request *requests, size_t count)
{
    struct store_notices notices = {0};
    for (size_t i = 0; i < count; i++) {
        struct url url = store_url(store, requests[i].key);
        notices.items[notices.count].id = store_id(store, &url, requests[i].variant);
        notices.items[notices.count++].time = requests[i].time;
        if (notices.count == COUNT_OF(notices.items) || i + 1 == count)
            store_report_remote(store, &notices);
    }
}

bool redis_tier_join(struct proxy *proxy, const struct config *config, struct error *error)
{
    if (!str_from(config->redis).len)
        return true;
    struct fleet_settings settings = {
        .url = config->redis,
        .prefix = config->redis_prefix,
        .timeout = config->redis_timeout,
        .resolver = config->resolver,
        .tls_files = {config->redis_ca_file, config->redis_cert_file, config->redis_key_file},
        .held_since = proxy->held_since,
        .account = store_account(proxy->store),
        .queue_limit = config->memory / QUEUE_SHARE,
        .listener = {on_purged, on_requested, proxy->store},
    };
    proxy->fleet = fleet_create(&settings, error);
    return proxy->fleet != NULL;
}

double redis_tier_leave(struct proxy *proxy)
{
    struct fleet_statistics statistics = {.heard_until = clock_now()};
    if (proxy->fleet)
        fleet_read_statistics(proxy->fleet, &statistics);
    fleet_destroy(proxy->fleet);
    proxy->fleet = NULL;
    return statistics.heard_until;
}

void redis_tier_purge(struct proxy *proxy, const struct purge *purge)
{
    if (proxy->fleet)
        fleet_purge(proxy->fleet,
                    &(struct fleet_purge){FLEET_SCOPES[purge->scope], purge->text, purge->soft});
}

static struct http_demands fetch_demands(const struct fetch *fetch)
{
    return http_demands_of(fetch->request, fetch->site->config->client_reload);
}

static double fetch_fresh_beyond(const struct fetch *fetch, double now)
{
    const struct object *previous = fetch->previous;
    if (fetch_demands(fetch).no_cache)
        return INFINITY;
    if (!previous)
        return now;
    double margin = fmin(previous->renewal * NEWER_SHARE, fetch->site->config->redis_timeout);
    double ahead = fetch->purpose == FETCH_PREFETCH
                       ? fmin(previous->renewal * PREFETCH_SHARE, PREFETCH_SECONDS)
                       : 0;
    return fmax(object_fresh_until(previous) + margin, now + ahead);
}

bool redis_tier_consult(struct fetch *fetch)
{
    struct proxy *proxy = fetch->worker->proxy;
    bool may_be_answered = fetch_asks_for_whole(fetch) || fetch->request->method == HTTP_HEAD;
    if (!proxy->fleet || !fetch_has_claim(fetch) || !may_be_answered)
        return false;
    double now = clock_now();
    if (fetch_hint(fetch, now).unshareable)
        return false;

    struct fleet_query query = {
        .key = fetch->resource.url.text,
        .request = fetch->request,
        .variant = fetch->claim.variant,
        .fresh_beyond = fetch_fresh_beyond(fetch, now),
        .collapses = fetch->claim.open,
    };
    fetch->lookup = fleet_lookup_start(proxy->fleet, &query, &fetch->consulted);
    return fetch->lookup != NULL;
}

static bool store_can_spare(struct store *store, uint64_t bytes)
{
    if (store_has_room(store, bytes))
        return true;
    struct store_status status;
    store_status(store, &status);
    return status.transit_bytes + bytes <= status.budget / TRANSIT_SHARE;
}

static bool entry_answers(const struct fleet_entry *entry, const struct fetch *fetch)
{
    struct http_demands demands = fetch_demands(fetch);
    double age = fmax(clock_now() - entry->born, 0);
    return http_reuse_of(&entry->freshness, age, &demands) == HTTP_REUSE_FRESH &&
           entry->body.len <= fetch->site->config->max_object_size &&
           store_can_spare(fetch_store(fetch), entry->body.len);
}

static uint8_t idle_copies_so_far(struct store *store, uint64_t id)
{
    struct object *held = store_get(store, id);
    uint8_t count = held ? object_idle_copies(held) : 0;
    object_release(held);
    return count;
}

struct object *redis_tier_take(struct fetch *fetch)
{
    struct store *store = fetch_store(fetch);
    const struct fleet_entry *entry = fleet_lookup_result(fetch->lookup);
    if (!entry || !entry_answers(entry, fetch))
        return NULL;
    struct object *object = store_assemble_object(store, &fetch->resource.url, entry->variant,
                                                  entry->head, entry->body);
    if (!object)
        return NULL;
    object->born = entry->born;
    object->received = entry->received;
    object->freshness = entry->freshness;
    object->renewal = (float)fmax(object_fresh_until(object) - object->received, 0);
    object->fetch_seconds = (float)entry->fetch_seconds;
    object->prefetched = fetch->purpose == FETCH_PREFETCH;
    if (object->prefetched)
        object->idle_copies = idle_copies_so_far(store, object->id) + 1;
    object->prefetchable = entry->prefetchable && fetch->resource.route->prefetch &&
                           object->idle_copies < MOST_IDLE_COPIES;
    return object;
}

/* Whether the response, as far as it has come, is one for the tier. */
static bool fetch_suits_tier(const struct fetch *fetch)
{
    const struct object *object = fetch->answer.object;
    return fetch->lookup && object && object->renewal > 0 &&
           fetch->answer.length <= FLEET_MAX_BODY && fetch->received <= FLEET_MAX_BODY &&
           fleet_may_hold(object_variant(object));
}

bool redis_tier_wants_body(const struct fetch *fetch, uint64_t length)
{
    return fetch_suits_tier(fetch) && store_can_spare(fetch_store(fetch), length);
}

void redis_tier_review(struct fetch *fetch)
{
    if (!fetch->lookup || (fetch_keeps_body(fetch) && fetch_suits_tier(fetch)))
        return;
    fleet_lookup_pass(fetch->lookup);
    fetch->lookup = NULL;
}

uint8_t redis_tier_refetch_percent(const struct fetch *fetch)
{
    return fetch_suits_tier(fetch) ? REFETCH_PERCENT : 100;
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
    if (object->tag_count && !object_parse_for_reuse(object, &response))
        return false;
    struct http_tags tags = {.fields = &response.fields};
    for (struct str tag; http_tags_next(&tags, &tag);)
        buffer_printf(out, "%.*s\n", STR_FORMAT(tag));
    return !out->failed;
}

static void fetch_share(struct fetch *fetch, const struct object *object)
{
    struct buffer tags = {0};
    bool listed = object_list_tags(object, &tags);
    struct fleet_entry entry = {
        .key = object_key(object),
        .variant = object_variant(object),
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
        fleet_lookup_share(fetch->lookup, &entry,
                           object_idle_limit(fetch_store(fetch), object, clock_now()));
    else
        fleet_lookup_pass(fetch->lookup);
    buffer_free(&tags);
}

void redis_tier_finish(struct fetch *fetch)
{
    const struct object *object = fetch->answer.object;
    if (!fetch->lookup)
        return;
    if (fetch->answer.from_tier || (object && claim_is_void(&fetch->claim, object)))
        fleet_lookup_end(fetch->lookup);
    else if (fetch_suits_tier(fetch) && object_is_servable(object))
        fetch_share(fetch, object);
    else
        fleet_lookup_pass(fetch->lookup);
    fetch->lookup = NULL;
    task_cancel(&fetch->consulted);
}
