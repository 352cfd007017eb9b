/* The calls on the client's side of VCL, and the two questions that both sides may ask. */
#include "base/clock.h"
#include "varnish/fetch.h"
#include "varnish/plugin.h"
#include "vcc_if.h"

enum {
    /* A client's request gets no note unless this leaves room for what Varnish and VCL add. */
    SPARE_FIELDS = 8,
    LONGEST_NOTED_TARGET = 2048,
    STAGE_CANDIDATE = 0, /* of a lookup; the later stages only give its result */
};

/* A limit on age that no stored copy meets. Varnish takes 0 for no limit. */
static const double NO_AGE = 1e-6;

/* Varnish asks this about each copy that matches a pre-fetch, newest first. Offering the current
 * one as stale, where req.hash_always_miss would pass it by, makes the fetch a conditional one that
 * replaces it, and that is shared with any client's. */
static const struct vcf_return *on_lookup(struct req *request, struct objcore **candidate,
                                          struct objcore **stale, int stage)
{
    if (stage != STAGE_CANDIDATE || EXP_Ttl(request, *candidate) > request->t_req)
        return VCF_DEFAULT;
    if (!*stale && !((*candidate)->flags & OC_F_HFP))
        *stale = *candidate;
    return VCF_CONTINUE;
}

/* It lives in the request's workspace. */
struct prefetch {
    struct req *request;
    struct errand errand;
};

/* The request may not have got as far as a lookup, and the next one must not inherit its filter. */
static void on_prefetch_end(VRT_CTX UNUSED, void *context)
{
    struct prefetch *prefetch = context;
    prefetch->request->vcf = NULL;
}

static const struct vmod_priv_methods prefetch_methods = {VMOD_PRIV_METHODS_MAGIC,
                                                          "forecache pre-fetch", on_prefetch_end};

/* NULL for a client's request. */
static const struct prefetch *prefetch_in(VRT_CTX)
{
    const struct vmod_priv *task = VRT_priv_task_get(ctx, &prefetch_methods);
    return task ? task->priv : NULL;
}

static void prefetch_begin(VRT_CTX, struct errand errand)
{
    struct vmod_priv *task = VRT_priv_task(ctx, &prefetch_methods);
    struct prefetch *prefetch = WS_Alloc(ctx->ws, sizeof *prefetch);
    if (!task || !prefetch) {
        VRT_fail(ctx, "forecache.recv(): out of workspace");
        return;
    }
    *prefetch = (struct prefetch){ctx->req, errand};
    *task = (struct vmod_priv){.priv = prefetch, .methods = &prefetch_methods};
}

/* Again after a restart, as Varnish forgets the filter at each lookup. */
static void prefetch_prepare(struct req *request)
{
    static struct vcf filter = {.magic = VCF_MAGIC, .func = on_lookup};
    request->vcf = &filter;
    request->d_ttl = NO_AGE;
    request->d_grace = 0;
    /* A backend might trust a client on loopback with more than it shows to others. */
    http_Unset(request->http, H_X_Forwarded_For);
}

VCL_VOID vmod_recv(VRT_CTX, struct vmod_priv *vcl)
{
    if (!plugin_check_place(ctx, VCL_MET_RECV, "recv"))
        return;
    plugin_adopt(vcl->priv);

    const char *ticket;
    if (http_GetHdr(ctx->http_req, PRIVATE_HEADER, &ticket)) {
        struct errand errand;
        if (prefetcher_recognise(plugin.prefetcher, str_from(ticket), &errand))
            prefetch_begin(ctx, errand);
        http_Unset(ctx->http_req, PRIVATE_HEADER);
    }
    if (prefetch_in(ctx))
        prefetch_prepare(ctx->req);
}

VCL_VOID vmod_hit(VRT_CTX)
{
    if (!plugin_check_place(ctx, VCL_MET_HIT, "hit") || prefetch_in(ctx))
        return;
    const struct req *request = ctx->req;
    uint64_t resource = copy_resource(&plugin.seed, request->digest);
    forecache_key key = copy_key(&plugin.seed, resource, request->wrk, request->objcore);
    tracker_note_hit(plugin.tracker, key, clock_now());
}

/* A pre-fetch goes through vcl_recv too, so it must start from what the client sent. */
static void note_miss(struct req *request)
{
    const char *target = request->http0->hd[HTTP_HDR_URL].b;
    const char *host;
    if (http_GetHdr(request->http0, H_Host, &host) &&
        strlen(target) + strlen(host) <= LONGEST_NOTED_TARGET &&
        request->http->nhd + SPARE_FIELDS < request->http->shd)
        http_PrintfHeader(request->http, PRIVATE_FIELD ": " NOTE_MISS " %s %s", target, host);
}

VCL_VOID vmod_miss(VRT_CTX)
{
    if (!plugin_check_place(ctx, VCL_MET_MISS, "miss"))
        return;
    http_Unset(ctx->http_req, PRIVATE_HEADER);
    const struct prefetch *prefetch = prefetch_in(ctx);
    if (!prefetch) {
        note_miss(ctx->req);
        return;
    }
    char expected[OUTCOME_TEXT_SIZE];
    outcome_format(&prefetch->errand.outcome, expected);
    http_PrintfHeader(ctx->http_req, PRIVATE_FIELD ": " NOTE_PREFETCH " %s", expected);
}

VCL_BOOL vmod_is_prefetch(VRT_CTX)
{
    return ctx->req ? prefetch_in(ctx) != NULL : fetch_is_prefetch(ctx);
}

VCL_BOOL vmod_is_astray(VRT_CTX)
{
    if (ctx->method == VCL_MET_BACKEND_RESPONSE)
        return !fetch_screen_response(ctx);
    const struct prefetch *prefetch = ctx->method == VCL_MET_MISS ? prefetch_in(ctx) : NULL;
    return prefetch && prefetch->errand.resource != copy_resource(&plugin.seed, ctx->req->digest);
}
