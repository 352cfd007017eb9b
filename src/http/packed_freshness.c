#include "http/packed_freshness.h"

#include <float.h>
#include <math.h>

enum {
    MUST_REVALIDATE = 1 << 0,
    HEURISTIC = 1 << 1,
    AUTHORIZED = 1 << 2,
    PREFETCHABLE = 1 << 3,
    ALL_FLAGS = (1 << 4) - 1,
};

/* Seconds: more than lie between any two HTTP dates. */
static const double GREATEST_AGE = 1e12;

static double span_fit(double seconds)
{
    return fmin(fmax(seconds, 0), FLT_MAX);
}

void pack_span(struct buffer *out, double seconds)
{
    pack_real(out, span_fit(seconds));
}

float unpack_span(struct unpacker *in)
{
    return (float)span_fit(unpack_real(in));
}

void pack_freshness_spans(struct buffer *out, const struct http_freshness *freshness)
{
    pack_span(out, freshness->lifetime);
    pack_span(out, freshness->stale_while_revalidate);
    pack_span(out, freshness->stale_if_error);
}

void unpack_freshness_spans(struct unpacker *in, struct http_freshness *freshness)
{
    freshness->lifetime = unpack_span(in);
    freshness->stale_while_revalidate = unpack_span(in);
    freshness->stale_if_error = unpack_span(in);
}

void pack_freshness_flags(struct buffer *out, const struct http_freshness *freshness,
                          bool prefetchable)
{
    pack_number(out, (freshness->must_revalidate ? MUST_REVALIDATE : 0) |
                         (freshness->heuristic ? HEURISTIC : 0) |
                         (freshness->authorized ? AUTHORIZED : 0) |
                         (prefetchable ? PREFETCHABLE : 0));
}

void unpack_freshness_flags(struct unpacker *in, struct http_freshness *freshness,
                            bool *prefetchable)
{
    uint64_t flags = unpack_number(in, ALL_FLAGS);
    freshness->must_revalidate = flags & MUST_REVALIDATE;
    freshness->heuristic = flags & HEURISTIC;
    freshness->authorized = flags & AUTHORIZED;
    *prefetchable = flags & PREFETCHABLE;
}

double moment_in_past(double moment, double now)
{
    return fmin(fmax(moment, now - GREATEST_AGE), now);
}
