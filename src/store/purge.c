/* A purge by prefix or tag takes each shard in three steps: it voids the claims, lists the objects
 * that may be covered, and takes out those that are, a batch at a time. */
#include "store/purge.h"

#include <math.h>
#include <stdlib.h>
#include <time.h>

#include "base/clock.h"
#include "base/log.h"
#include "store/claim.h"
#include "store/contents.h"
#include "store/host.h"

enum {
    BATCH_SIZE = 256
};

/* A mutex goes to whoever asks first once it is free, so a worker that sleeps on one needs this
 * long between two batches to wake and take it. */
static const struct timespec BATCH_PAUSE = {.tv_nsec = 50000};

/* The seconds that a ban may spend on matching. It covers all that it has not judged by then. */
static const double BAN_PATIENCE = 5;

struct sweep {
    struct store *store;
    const struct purge *purge;
    struct str location; /* a URL or a prefix, without its scheme */
    double now;
    uint64_t count;

    struct ban_matcher ban;
    double matching_seconds;
    struct buffer tag_hashes; /* of uint32_t */
    struct buffer ids;        /* of uint64_t: the shard's objects that may be covered */
};

static bool sweep_covers(const struct sweep *sweep, struct str key)
{
    struct str location = key_without_scheme(key);
    char room[KEY_ABBREVIATION_SIZE];
    if (sweep->purge->scope != PURGE_URL)
        return key_starts_with(location, sweep->location);
    if (key_is_abbreviation(sweep->location))
        location = key_abbreviate(location, room);
    return key_is_equivalent(location, sweep->location);
}

/* Objects are immutable, so a soft purge puts an expired copy in the object's place. */
static void sweep_object(struct sweep *sweep, struct object *object)
{
    bool soft = sweep->purge->soft && object_is_servable(object);
    struct object *expired = soft ? object_copy(object) : NULL;
    sweep->count += !object_is_stub(object);
    if (!expired) {
        store_discard(sweep->store, object, sweep->now);
        return;
    }
    if (object_fresh_until(expired) > sweep->now)
        expired->freshness.lifetime = nextafterf((float)object_age(expired, sweep->now), 0);
    store_hold(sweep->store, object, expired, &(struct eviction_run){0}, sweep->now);
    object_release(expired);
}

static void sweep_chain(struct sweep *sweep, struct object *first)
{
    /* A replacement goes to the front of its chain, so it is not met again. */
    for (struct object *object = first, *next; object; object = next) {
        next = object->next;
        if (sweep_covers(sweep, object_key(object)))
            sweep_object(sweep, object);
    }
}

static void void_covered_claims(const struct sweep *sweep, struct shard *shard)
{
    pthread_mutex_lock(&shard->lock);
    LIST_EACH (link, &shard->claims) {
        struct claim *claim = CONTAINER_OF(link, struct claim, link);
        if (sweep_covers(sweep, claim->url.text))
            claim->purged = true;
    }
    pthread_mutex_unlock(&shard->lock);
}

/* Does the chain of one URL, or the whole shard if `only` is NULL, without letting go of its lock.
 */
static void sweep_at_once(struct sweep *sweep, struct shard *shard, const struct url *only)
{
    host_enter(sweep->store);
    shard_begin_change(shard);
    if (only)
        sweep_chain(sweep, *shard_chain(shard, only->hash));
    for (size_t chain = 0; !only && chain < shard->chain_count; chain++)
        sweep_chain(sweep, shard->chains[chain]);
    void_covered_claims(sweep, shard);
    shard_end_change(shard);
    host_leave(sweep->store);
}

/* Judging, with no lock held. */

static struct tag_set sweep_tags(const struct sweep *sweep)
{
    return (struct tag_set){(const uint32_t *)(const void *)sweep->tag_hashes.data,
                            sweep->tag_hashes.len / sizeof(uint32_t)};
}

static bool head_is_banned(const struct ban_matcher *ban, const struct object *object)
{
    struct http_field fields[HTTP_MAX_WRITTEN_FIELDS];
    struct http_response response = {.fields = HTTP_FIELDS_OVER(fields)};
    return !object_is_stub(object) &&
           (!object_parse_for_reuse(object, &response) || ban_covers_head(ban, &response));
}

/* `object` is NULL for a fetch, whose head is not known. */
static bool sweep_bans(struct sweep *sweep, struct str key, const struct object *object)
{
    if (sweep->matching_seconds > BAN_PATIENCE)
        return true;
    double start = clock_now();
    bool covered = ban_covers_key(&sweep->ban, key) &&
                   (!object || !ban_reads_head(&sweep->ban) || head_is_banned(&sweep->ban, object));
    sweep->matching_seconds += clock_now() - start;
    return covered;
}

static bool sweep_picks(struct sweep *sweep, uint64_t id)
{
    bool by_tag = sweep->purge->scope == PURGE_TAG;
    if (!by_tag && ban_is_empty(&sweep->purge->ban))
        return true;
    struct object *object = store_get(sweep->store, id);
    bool picked = object && (by_tag ? object_has_any_tag(object, sweep_tags(sweep))
                                    : sweep_bans(sweep, object_key(object), object));
    object_release(object);
    return picked;
}

/* Claims. */

/* Each of `ids` is that of an object at the URL, or the URL's hash. */
static void void_claims_at(struct shard *shard, const uint64_t *ids, size_t count)
{
    pthread_mutex_lock(&shard->lock);
    LIST_EACH (link, &shard->claims) {
        struct claim *claim = CONTAINER_OF(link, struct claim, link);
        for (size_t i = 0; i < count; i++)
            if ((claim->url.hash ^ ids[i]) >> 32 == 0)
                claim->purged = true;
    }
    pthread_mutex_unlock(&shard->lock);
}

/* A fetch that ends before its claim is voided leaves an object, which is listed afterwards. */
static void void_banned_claims(struct sweep *sweep, struct shard *shard)
{
    struct buffer urls = {0};
    pthread_mutex_lock(&shard->lock);
    LIST_EACH (link, &shard->claims) {
        const struct claim *claim = CONTAINER_OF(link, struct claim, link);
        pack_number(&urls, claim->url.hash);
        pack_text(&urls, claim->url.text);
    }
    pthread_mutex_unlock(&shard->lock);

    if (urls.failed)
        void_covered_claims(sweep, shard);
    for (struct unpacker in = {.rest = buffer_str(&urls)}; in.rest.len;) {
        uint64_t hash = unpack_number(&in, UINT64_MAX);
        struct str key = unpack_text(&in);
        if (sweep_covers(sweep, key) && sweep_bans(sweep, key, NULL))
            void_claims_at(shard, &hash, 1);
    }
    buffer_free(&urls);
}

static void void_tagged_claims(const struct sweep *sweep, struct shard *shard)
{
    pthread_mutex_lock(&shard->lock);
    LIST_EACH (link, &shard->claims)
        claim_void_tags(CONTAINER_OF(link, struct claim, link), sweep_tags(sweep));
    pthread_mutex_unlock(&shard->lock);
}

/* Objects. */

static void list_object(void *ids, const struct object *object)
{
    buffer_append(ids, (struct str){(const char *)&object->id, sizeof object->id});
}

static void list_shard(struct sweep *sweep, struct shard *shard)
{
    buffer_clear(&sweep->ids);
    shard_begin_change(shard);
    if (sweep->purge->scope == PURGE_TAG) {
        tags_visit(&shard->tags, sweep_tags(sweep), list_object, &sweep->ids);
    } else {
        for (size_t chain = 0; chain < shard->chain_count; chain++)
            for (const struct object *object = shard->chains[chain]; object; object = object->next)
                if (sweep_covers(sweep, object_key(object)))
                    list_object(&sweep->ids, object);
    }
    shard_end_change(shard);
}

/* Since the listing, an object may have been renewed, or its renewal may have begun. So this takes
 * whatever has the id now, and voids the claims at its URL. */
static void sweep_batch(struct sweep *sweep, struct shard *shard, const uint64_t *ids, size_t count)
{
    host_enter(sweep->store);
    shard_begin_change(shard);
    for (size_t i = 0; i < count; i++) {
        struct object *object = index_get(&sweep->store->index, ids[i]);
        if (object)
            sweep_object(sweep, object);
    }
    void_claims_at(shard, ids, count);
    shard_end_change(shard);
    host_leave(sweep->store);
}

static int id_compare(const void *left, const void *right)
{
    uint64_t a = *(const uint64_t *)left, b = *(const uint64_t *)right;
    return (a > b) - (a < b);
}

static void sweep_listed(struct sweep *sweep, struct shard *shard)
{
    uint64_t *ids = (uint64_t *)(void *)sweep->ids.data, batch[BATCH_SIZE];
    size_t count = sweep->ids.len / sizeof *ids, picked = 0;
    if (count && sweep->purge->scope == PURGE_TAG)
        qsort(ids, count, sizeof *ids, id_compare); /* an object may have come under several tags */
    for (size_t i = 0; i < count; i++) {
        if ((i == 0 || ids[i] != ids[i - 1]) && sweep_picks(sweep, ids[i]))
            batch[picked++] = ids[i];
        if (picked == BATCH_SIZE) {
            sweep_batch(sweep, shard, batch, picked);
            nanosleep(&BATCH_PAUSE, NULL);
            picked = 0;
        }
    }
    if (picked)
        sweep_batch(sweep, shard, batch, picked);
}

static void sweep_shard(struct sweep *sweep, struct shard *shard)
{
    if (sweep->purge->scope == PURGE_TAG)
        void_tagged_claims(sweep, shard);
    else
        void_banned_claims(sweep, shard);
    list_shard(sweep, shard);
    if (sweep->ids.failed || sweep->tag_hashes.failed)
        sweep_at_once(sweep, shard, NULL); /* all under the prefix, which for tags is empty */
    else
        sweep_listed(sweep, shard);
}

static void sweep_prepare(struct sweep *sweep)
{
    struct error error;
    if (!ban_compile(&sweep->ban, &sweep->purge->ban, &error))
        log_warning("purging more than a pattern asks: %s", error.message);
    if (sweep->purge->scope != PURGE_TAG)
        return;
    sweep->location = STR("");
    for (struct str rest = sweep->purge->text; rest.len;) {
        uint32_t hash = store_tag_hash(sweep->store, str_cut(&rest, '\n'));
        buffer_append(&sweep->tag_hashes, (struct str){(const char *)&hash, sizeof hash});
    }
    tag_hashes_sort((uint32_t *)(void *)sweep->tag_hashes.data, sweep_tags(sweep).count);
}

uint64_t store_purge(struct store *store, const struct purge *purge, double now)
{
    struct sweep sweep = {store, purge, key_without_scheme(purge->text), .now = now};
    if (purge->scope == PURGE_URL) {
        struct url url = store_url(store, purge->text);
        sweep_at_once(&sweep, index_shard(&store->index, url.hash), &url);
        return sweep.count;
    }
    sweep_prepare(&sweep);
    for (size_t i = 0; i < INDEX_SHARDS; i++)
        sweep_shard(&sweep, &store->index.shards[i]);
    if (sweep.matching_seconds > BAN_PATIENCE)
        log_warning("a purge's pattern took over %g s to match: the rest was purged unjudged",
                    BAN_PATIENCE);
    ban_matcher_free(&sweep.ban);
    buffer_free(&sweep.tag_hashes);
    buffer_free(&sweep.ids);
    return sweep.count;
}

uint64_t store_purge_list(struct store *store, const struct purge_list *list)
{
    uint64_t count = 0;
    struct purge purge;
    for (size_t position = 0; purge_list_next(list, &position, &purge);)
        count += store_purge(store, &purge, clock_now());
    return count;
}

bool store_has_met_varnish_tags(const struct store *store)
{
    return store->has_met_varnish_tags;
}
