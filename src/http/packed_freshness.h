/* What snapshots and Redis entries share of how they pack a response's freshness: see
 * base/packing.h. Both formats are fixed, so none of these forms may change. */
#pragma once

#include "base/packing.h"
#include "http/freshness.h"

/* Seconds, as a real. One that is negative, or too long for a float, is cut to fit. */
void pack_span(struct buffer *out, double seconds);
float unpack_span(struct unpacker *in);

/* Its three spans. */
void pack_freshness_spans(struct buffer *out, const struct http_freshness *freshness);
void unpack_freshness_spans(struct unpacker *in, struct http_freshness *freshness);

/* Its flags, and whether the response may be pre-fetched, as one number. */
void pack_freshness_flags(struct buffer *out, const struct http_freshness *freshness,
                          bool prefetchable);
void unpack_freshness_flags(struct unpacker *in, struct http_freshness *freshness,
                            bool *prefetchable);

/* For a moment that another clock has timed: the nearest that is not after `now`, which would keep
 * a response from ageing, nor so long before it that an age would overflow. */
double moment_in_past(double moment, double now);
