#include "tier/entry.h"

#include <float.h>
#include <math.h>

#include "base/packing.h"
#include "http/variant.h"

enum {
    MUST_REVALIDATE = 1 << 0,
    HEURISTIC = 1 << 1,
    AUTHORIZED = 1 << 2,
    PREFETCHABLE = 1 << 3,
    ALL_FLAGS = (1 << 4) - 1,
};

enum {
    VALUE_COUNT = 15 /* with the version and the CRC */
};

bool tier_may_hold(struct str variant)
{
    return variant.len <= TIER_MAX_VARIANT && !http_variant_is_personal(variant);
}

static void pack_span(struct buffer *out, double seconds)
{
    pack_real(out, fmin(fmax(seconds, 0), FLT_MAX));
}

static float unpack_span(struct unpacker *in)
{
    return (float)fmin(fmax(unpack_real(in), 0), FLT_MAX);
}

void tier_entry_write(struct buffer *out, const struct tier_entry *entry)
{
    const struct http_freshness *freshness = &entry->freshness;
    buffer_reserve(out, VALUE_COUNT * PACKED_OVERHEAD + entry->key.len + entry->variant.len +
                            entry->tags.len + entry->head.len + entry->body.len);
    pack_open(out, TIER_ENTRY_VERSION);
    pack_number(out, entry->position);
    pack_number(out, (freshness->must_revalidate ? MUST_REVALIDATE : 0) |
                         (freshness->heuristic ? HEURISTIC : 0) |
                         (freshness->authorized ? AUTHORIZED : 0) |
                         (entry->prefetchable ? PREFETCHABLE : 0));
    pack_real(out, entry->born);
    pack_real(out, entry->received);
    pack_span(out, freshness->lifetime);
    pack_span(out, freshness->stale_while_revalidate);
    pack_span(out, freshness->stale_if_error);
    pack_span(out, entry->fetch_seconds);
    pack_text(out, entry->key);
    pack_text(out, entry->variant);
    pack_text(out, entry->tags);
    pack_text(out, entry->head);
    pack_text(out, entry->body);
    pack_seal(out);
}

bool tier_entry_read(struct str stored, struct tier_entry *entry)
{
    struct http_freshness *freshness = &entry->freshness;
    struct unpacker in = unpack_open(stored, TIER_ENTRY_VERSION);
    entry->position = unpack_number(&in, UINT64_MAX);
    uint64_t flags = unpack_number(&in, ALL_FLAGS);
    freshness->must_revalidate = flags & MUST_REVALIDATE;
    freshness->heuristic = flags & HEURISTIC;
    freshness->authorized = flags & AUTHORIZED;
    entry->prefetchable = flags & PREFETCHABLE;
    entry->born = unpack_real(&in);
    entry->received = unpack_real(&in);
    freshness->lifetime = unpack_span(&in);
    freshness->stale_while_revalidate = unpack_span(&in);
    freshness->stale_if_error = unpack_span(&in);
    entry->fetch_seconds = unpack_span(&in);
    entry->key = unpack_text(&in);
    entry->variant = unpack_text(&in);
    entry->tags = unpack_text(&in);
    entry->head = unpack_text(&in);
    entry->body = unpack_text(&in);
    return !in.failed && !in.rest.len;
}
