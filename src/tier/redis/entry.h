/* One response as Redis holds it. docs/fleet.md gives the format. */
#pragma once

#include "base/buffer.h"
#include "http/freshness.h"

#define FLEET_ENTRY_VERSION 1

/* Larger responses stay out of the tier: Redis serves nobody else while it copies one. */
enum {
    FLEET_MAX_BODY = 8 * 1024 * 1024,
    FLEET_MAX_VARIANT = 2048,
};

/* All its text is borrowed. */
struct fleet_entry {
    struct str key;
    struct str variant; /* see http/variant.h */
    struct str tags;    /* each ended by '\n' */
    struct str head;
    struct str body;
    struct http_freshness freshness;

    /* By clock_now in a lookup's calls, and by Redis's clock in the stored form. */
    double born;     /* when its age was 0 */
    double received; /* when its head came from the origin */

    double fetch_seconds; /* how long the origin took */
    bool prefetchable;
    uint64_t position; /* the tier's own: how far the purge log had been applied before the fetch */
};

/* False for a variant that is too long, or holds a client's cookies or credentials. Neither such a
 * response nor its requests leave the node. */
bool fleet_may_hold(struct str variant);

/* Writes the stored form to `out`, which is empty. */
void fleet_entry_write(struct buffer *out, const struct fleet_entry *entry);

/* `entry` borrows from `stored`. False if that is damaged or of another version. */
bool fleet_entry_read(struct str stored, struct fleet_entry *entry);

/* Appends the name in Redis of the hash that holds what is known of a cache key. */
void fleet_name_entry(const char *prefix, struct str key, struct buffer *name);
