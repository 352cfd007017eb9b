/* What every VCL in the process shares. It has to be global: there is one cache, whose events name
 * no VCL. The library is never unloaded, so this also survives the discarding of the last VCL. */
#pragma once

#include <stdatomic.h>

#include "varnish/prefetcher.h"
#include "varnish/varnishd.h"

struct plugin {
    /* These are set before the first VCL turns warm, and never change. */
    struct hash_seed seed;
    struct VSC_forecache *counters;
    struct tracker *tracker;
    struct prefetcher *prefetcher;

    unsigned warm_vcls; /* only the CLI thread uses this */

    pthread_mutex_t lock;         /* for a change of settings */
    _Atomic uint64_t fingerprint; /* of those in force */
};

extern struct plugin plugin;

/* Puts the settings in force. Cheap if they are already. */
void plugin_adopt(const struct settings *settings);

/* Fails the VCL, with a message, and returns false unless it is in the subroutine that `function`
 * belongs in. `method` is a VCL_MET_ constant. */
bool plugin_check_place(VRT_CTX, unsigned method, const char *function);

/* The note that vcl_miss leaves for the fetch, in PRIVATE_FIELD, starts with one of these. A
 * client's target and host follow the first, and the outcome that is expected follows the second.
 */
#define NOTE_MISS "miss"
#define NOTE_PREFETCH "prefetch"

/* PRIVATE_FIELD as Varnish names a field: its length comes first. */
#define PRIVATE_HEADER "\012" PRIVATE_FIELD ":"
_Static_assert(sizeof PRIVATE_FIELD == 012, "the length counts the colon");
