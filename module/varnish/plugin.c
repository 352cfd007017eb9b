/* The module's life across the loading, warming, cooling and discarding of VCL. */
#include "varnish/plugin.h"

#include <stdlib.h>

#include "VSC_forecache.h"
#include "base/clock.h"
#include "vcc_if.h"

struct plugin plugin = {.lock = PTHREAD_MUTEX_INITIALIZER};

static void on_expiry(struct worker *worker UNUSED, void *tracker, struct objcore *copy,
                      unsigned event UNUSED)
{
    tracker_note_departure(tracker, copy, clock_now());
}

/* Makes whatever is still missing, so a VCL that comes after a failure tries again. */
static bool plugin_prepare(struct error *error)
{
    if (plugin.tracker)
        return true;
    struct hash_seed for_tickets;
    if (!hash_seed_draw(&plugin.seed, error) || !hash_seed_draw(&for_tickets, error))
        return false;
    if (!plugin.counters)
        plugin.counters = VSC_forecache_New(NULL, NULL, "");
    if (!plugin.prefetcher)
        plugin.prefetcher = prefetcher_create(plugin.counters, &for_tickets);
    if (!plugin.prefetcher)
        return error_set(error, "cannot start libcurl");
    plugin.tracker = tracker_create(plugin.counters, &plugin.seed, error);
    if (plugin.tracker)
        ObjSubscribeEvents(on_expiry, plugin.tracker, OEV_EXPIRE);
    return plugin.tracker;
}

void plugin_adopt(const struct settings *settings)
{
    if (plugin.fingerprint == settings->fingerprint)
        return;
    pthread_mutex_lock(&plugin.lock);
    tracker_configure(plugin.tracker, settings);
    prefetcher_configure(plugin.prefetcher, settings);
    plugin.fingerprint = settings->fingerprint;
    pthread_mutex_unlock(&plugin.lock);
}

static bool plugin_warm(const struct settings *settings, struct error *error)
{
    if (!settings)
        return error_set(error, "vcl_init must call forecache.configure()");
    if (plugin.warm_vcls == 0) {
        if (!plugin_prepare(error))
            return false;
        plugin_adopt(settings);
        if (!prefetcher_start(plugin.prefetcher, plugin.tracker, error))
            return false;
    }
    plugin.warm_vcls++;
    return true;
}

int vmod_event(VRT_CTX, struct vmod_priv *vcl, enum vcl_event_e event)
{
    struct error error;
    if (event == VCL_EVENT_WARM && !plugin_warm(vcl->priv, &error)) {
        VSB_printf(ctx->msg, "forecache: %s", error.message);
        return 1;
    }
    if (event == VCL_EVENT_COLD && --plugin.warm_vcls == 0)
        prefetcher_stop(plugin.prefetcher);
    return 0;
}

bool plugin_check_place(VRT_CTX, unsigned method, const char *function)
{
    if (ctx->method != method)
        VRT_fail(ctx, "forecache.%s() belongs in vcl_%s", function,
                 method == VCL_MET_INIT ? "init" : function);
    return ctx->method == method;
}

static void on_discard(VRT_CTX UNUSED, void *settings)
{
    free(settings);
}

VCL_VOID vmod_configure(VRT_CTX, struct vmod_priv *vcl, VCL_STRING listener, VCL_BYTES memory,
                        VCL_REAL prefetch_cost, VCL_INT prefetch_concurrency)
{
    static const struct vmod_priv_methods methods = {VMOD_PRIV_METHODS_MAGIC, "forecache settings",
                                                     on_discard};
    if (!plugin_check_place(ctx, VCL_MET_INIT, "configure"))
        return;
    if (vcl->priv) {
        VRT_fail(ctx, "forecache.configure() is called twice");
        return;
    }
    struct error error = {"out of memory"};
    vcl->priv = malloc(sizeof(struct settings));
    vcl->methods = &methods;
    if (!vcl->priv || !settings_init(vcl->priv, str_from(listener), memory, prefetch_cost,
                                     prefetch_concurrency, &error))
        VRT_fail(ctx, "forecache.configure(): %s", error.message);
}
