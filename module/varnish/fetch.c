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

    struct outcome outcome;  /* so far */
    struct outcome expected; /* of a pre-fetch */
    struct kind stored;      /* of the copy that a 304 has confirmed */
    bool screened;
    bool mismatched;
};

static void fetch_note_mismatch(struct fetch *fetch)
{
    fetch->mismatched = true;
    tracker_note_mismatch(plugin.tracker, copy_resource(&plugin.seed, fetch->busy->digest),
                          clock_now());
}

/* Varnish has filled in what a 304 left out from the stored head, which VCL had edited. */
static void fetch_screen_received(struct fetch *fetch)
{
    struct busyobj *busy = fetch->busy;
    const struct kind *expected = &fetch->expected.received;
    fetch->screened = true;
    fetch->outcome.received = kind_of_head(&plugin.seed, busy->beresp);
    if (fetch->cause != FETCH_AHEAD)
        return;
    if (busy->was_304)
        fetch->stored = kind_of_copy(&plugin.seed, busy->wrk, busy->stale_oc);
    if (!kind_is_mix_of(&fetch->outcome.received, expected,
                        busy->was_304 ? &fetch->stored : expected))
        fetch_note_mismatch(fetch);
}

/* Varnish opens a body's filters after VCL has returned and before any client can see the response,
 * so this is the last chance to drop it. The filter then steps aside. */
static enum vfp_status on_body_open(VRT_CTX UNUSED, struct vfp_ctx *body, struct vfp_entry *filter)
{
    struct fetch *fetch = filter->priv1;
    struct kind edited = kind_of_head(&plugin.seed, fetch->busy->beresp);
    fetch->outcome.edited = kind_digest(&plugin.seed, &edited);
    if (fetch->cause != FETCH_AHEAD)
        return VFP_NULL;
    if (fetch->expected.edited && fetch->expected.edited != fetch->outcome.edited) {
        fetch_note_mismatch(fetch);
        return VFP_Error(body, "forecache: VCL made another kind of response of a pre-fetch");
    }
    return fetch->busy->uncacheable ? VFP_Error(body, "forecache: a pre-fetch is uncacheable")
                                    : VFP_NULL;
}

/* For what could not be stopped in time: VCL's edits to a 304, which has no filters, and anything
 * under a VCL that lacks a hook. */
static bool fetch_must_be_withdrawn(struct fetch *fetch)
{
    if (fetch->cause != FETCH_AHEAD)
        return false;
    struct kind kind = kind_of_head(&plugin.seed, fetch->busy->beresp);
    if (!fetch->mismatched && fetch->busy->was_304 &&
        !kind_is_mix_of(&kind, &fetch->outcome.received, &fetch->stored))
        fetch_note_mismatch(fetch);
    return fetch->mismatched || fetch->busy->fetch_objcore->flags & (OC_F_HFM | OC_F_HFP);
}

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
        .outcome = fetch->outcome,
        .status = http_GetStatus(busy->beresp),
        .revalidated = busy->was_304,
    };
    struct buffer fields = {0};
    if (fetch->cause != FETCH_AHEAD && recipe_write_fields(&fields, busy))
        arrival.fields = &fields;
    if (fetch->cause == FETCH_FOR_MISS && arrival.fields) {
        struct str host = fetch->note;
        struct str target = str_cut(&host, ' ');
        arrival.recipe = recipe_create(resource, target, host);
    }
    tracker_note_arrival(plugin.tracker, &arrival, now);
    buffer_free(&fields);
}

static void on_fetch_end(VRT_CTX UNUSED, void *context)
{
    struct fetch *fetch = context;
    struct objcore *copy = fetch->busy->fetch_objcore;
    if (copy->boc->state != BOS_FINISHED || copy->flags & (OC_F_PRIVATE | OC_F_FAILED))
        return;
    if (!fetch->screened)
        fetch_screen_received(fetch);
    uint64_t resource = copy_resource(&plugin.seed, fetch->busy->digest);
    forecache_key key = copy_key(&plugin.seed, resource, fetch->busy->wrk, copy);
    if (fetch_must_be_withdrawn(fetch))
        copy_expire(copy, 0);
    else if (copy->flags & (OC_F_HFM | OC_F_HFP))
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
    if (str_equal(str_cut(&note, ' '), STR(NOTE_PREFETCH)))
        return (struct fetch){.busy = busy, .cause = FETCH_AHEAD, .expected = outcome_parse(note)};
    return (struct fetch){.busy = busy, .cause = FETCH_FOR_MISS, .note = note};
}

/* What VCL makes of a 304 cannot be stopped. So where it edits the kind, a whole response must
 * first show that it treats a pre-fetch as it treated the client. */
static bool fetch_may_revalidate(const struct fetch *fetch)
{
    const struct outcome *expected = &fetch->expected;
    return expected->repeated || expected->edited == kind_digest(&plugin.seed, &expected->received);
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

    if (fetch->cause == FETCH_AHEAD && !fetch_may_revalidate(fetch)) {
        http_Unset(ctx->http_bereq, H_If_None_Match);
        http_Unset(ctx->http_bereq, H_If_Modified_Since);
    }

    /* The current copy then serves until the new one is whole, and the pre-fetcher's request lasts
     * as long as the fetch, which is what limits their number. */
    if (fetch->cause == FETCH_AHEAD)
        ctx->bo->do_stream = 0;
}

/* NULL outside a fetch, and for a pass. */
static struct fetch *fetch_in(VRT_CTX)
{
    const struct vmod_priv *task = ctx->bo ? VRT_priv_task_get(ctx, &fetch_methods) : NULL;
    return task ? task->priv : NULL;
}

bool fetch_is_prefetch(VRT_CTX)
{
    const struct fetch *fetch = fetch_in(ctx);
    return fetch && fetch->cause == FETCH_AHEAD;
}

bool fetch_screen_response(VRT_CTX)
{
    static const struct vfp second_look = {.name = "forecache", .init = on_body_open};
    struct fetch *fetch = fetch_in(ctx);
    if (fetch && !fetch->screened) {
        fetch_screen_received(fetch);
        /* Without workspace, Varnish fails the fetch itself. */
        struct vfp_entry *filter = ctx->bo->was_304 ? NULL : VFP_Push(ctx->bo->vfc, &second_look);
        if (filter)
            filter->priv1 = fetch;
    }
    return !fetch || !fetch->mismatched;
}
