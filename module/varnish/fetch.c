#include "varnish/fetch.h"

#include "base/clock.h"
#include "varnish/plugin.h"
#include "vcc_if.h"

/* What the way through the listener adds to a pre-fetch. */
static const double DETOUR_SECONDS = 0.005;

/* It lives in the fetch's workspace. */
struct fetch {
    struct busyobj *busy;
    enum fetch_cause cause;
    struct str note; /* what follows the first word */
};

static void fetch_report(const struct fetch *fetch, uint64_t resource, forecache_key key)
{
    const struct busyobj *busy = fetch->busy;
    struct objcore *copy = busy->fetch_objcore;
    double now = clock_now();
    double seconds = fmax(clock_wall() - busy->t_first, 0);
    double freshness = copy_freshness(copy);
    struct arrival arrival = {
        .key = key,
        .copy = copy,
        .cause = fetch->cause,
        .started = now - seconds,
        .facts.size = copy_size(busy->wrk, copy),
        .facts.fresh_until = now + freshness,
        .facts.lifetime = fmax(freshness, 0),
        .facts.fetch_seconds = seconds + DETOUR_SECONDS,
        .facts.refetch_cost = 1,
        .facts.revalidatable = ObjCheckFlag(busy->wrk, copy, OF_IMSCAND),
    };
    if (fetch->cause == FETCH_FOR_MISS) {
        struct str host = fetch->note;
        struct str target = str_cut(&host, ' ');
        arrival.recipe = recipe_create(busy, resource, target, host);
    }
    tracker_note_arrival(plugin.tracker, &arrival, now);
}

static void on_fetch_end(VRT_CTX UNUSED, void *context)
{
    const struct fetch *fetch = context;
    struct objcore *copy = fetch->busy->fetch_objcore;
    if (copy->boc->state != BOS_FINISHED || copy->flags & (OC_F_PRIVATE | OC_F_FAILED))
        return;
    uint64_t resource = copy_resource(&plugin.seed, fetch->busy->digest);
    forecache_key key = copy_key(&plugin.seed, resource, fetch->busy->wrk, copy);
    if (copy->flags & (OC_F_HFM | OC_F_HFP))
        tracker_note_uncacheable(plugin.tracker, key, clock_now());
    else
        fetch_report(fetch, resource, key);
}

static const struct vmod_priv_methods fetch_methods = {VMOD_PRIV_METHODS_MAGIC, "forecache fetch",
                                                       on_fetch_end};

static struct fetch fetch_describe(struct busyobj *busy)
{
    if (busy->is_bgfetch)
        return (struct fetch){.busy = busy, .cause = FETCH_FOR_GRACE};
    const char *text = NULL;
    http_GetHdr(busy->bereq0, PRIVATE_HEADER, &text);
    struct str note = str_from(text);
    bool ahead = str_equal(str_cut(&note, ' '), STR(NOTE_PREFETCH));
    return (struct fetch){busy, ahead ? FETCH_AHEAD : FETCH_FOR_MISS, note};
}

VCL_VOID vmod_backend_fetch(VRT_CTX)
{
    if (!plugin_check_place(ctx, VCL_MET_BACKEND_FETCH, "backend_fetch"))
        return;
    http_Unset(ctx->http_bereq, PRIVATE_HEADER);
    if (ctx->bo->uncacheable)
        return;

    struct vmod_priv *task = VRT_priv_task(ctx, &fetch_methods);
    struct fetch *fetch = WS_Alloc(ctx->ws, sizeof *fetch);
    if (!task || !fetch) {
        VRT_fail(ctx, "forecache.backend_fetch(): out of workspace");
        return;
    }
    *fetch = fetch_describe(ctx->bo);
    *task = (struct vmod_priv){.priv = fetch, .methods = &fetch_methods};

    /* The current copy then serves until the new one is whole, and the pre-fetcher's request lasts
     * as long as the fetch, which is what limits their number. */
    if (fetch->cause == FETCH_AHEAD)
        ctx->bo->do_stream = 0;
}

static const struct fetch *fetch_ahead(VRT_CTX)
{
    const struct vmod_priv *task = ctx->bo ? VRT_priv_task_get(ctx, &fetch_methods) : NULL;
    const struct fetch *fetch = task ? task->priv : NULL;
    return fetch && fetch->cause == FETCH_AHEAD ? fetch : NULL;
}

bool fetch_is_prefetch(VRT_CTX)
{
    return fetch_ahead(ctx);
}

bool fetch_is_astray(VRT_CTX)
{
    const struct fetch *fetch = fetch_ahead(ctx);
    uint64_t expected;
    return fetch && str_to_uint(fetch->note, &expected) &&
           http_GetStatus(ctx->http_beresp) != expected;
}
