/* The addresses of one origin, what is known of their health, and whose turn it is. Safe from any
 * thread. It does no I/O and reads no clock. */
#pragma once

#include <stdatomic.h>

#include "base/address.h"
#include "origin/stripes.h"

/* No more than the bits in a set of those tried. */
enum {
    MAX_ENDPOINTS = 64
};

struct endpoint {
    size_t url; /* the index of the origin's URL that led here */
    struct address address;
};

struct endpoint_state {
    struct endpoint endpoint;
    bool is_spare;          /* an IPv6 address of a name that has IPv4 ones */
    unsigned failures;      /* of requests, in a row */
    unsigned failed_checks; /* in a row */
    double rest;            /* how long it is avoided after a failure; 0 unless it is marked down */
    double rest_until;
    double down_since;
};

struct endpoints {
    struct striped_lock lock;                /* while all goes well, requests only read */
    _Alignas(CACHE_LINE) atomic_size_t next; /* whose turn it is */
    _Alignas(CACHE_LINE) size_t count;
    struct endpoint_state states[MAX_ENDPOINTS];
};

void endpoints_init(struct endpoints *endpoints);
void endpoints_finish(struct endpoints *endpoints);

/* Replaces the addresses of one URL. Those that it had already keep their health. Any that do not
 * fit are left out. */
void endpoints_set(struct endpoints *endpoints, size_t url, const struct address *addresses,
                   size_t count);

/* Adds the addresses, with their health, that `source` has for `source_url`. `endpoints` must not
 * be shared yet. */
void endpoints_inherit(struct endpoints *endpoints, size_t url, struct endpoints *source,
                       size_t source_url);

/* Takes turns among the best that are not in `tried`, which starts as 0, and adds the choice to it.
 * One that is down is better than none. False when none is left. */
bool endpoints_pick(struct endpoints *endpoints, double now, uint64_t *tried,
                    struct endpoint *picked);

/* False past the last. */
bool endpoints_get(struct endpoints *endpoints, size_t index, struct endpoint *endpoint);

enum endpoint_news {
    ENDPOINT_ANSWERED,
    ENDPOINT_SILENT, /* it took a request and gave no answer, which may be the request's fault */
    ENDPOINT_UNREACHABLE,
    ENDPOINT_PASSED_CHECK,
    ENDPOINT_FAILED_CHECK,
};

/* True if the news takes it from up to down, or back. */
bool endpoints_report(struct endpoints *endpoints, const struct endpoint *endpoint,
                      enum endpoint_news news, double now);

/* Whether any is up, or has rested and is due another try. */
bool endpoints_any_usable(struct endpoints *endpoints, double now);

void endpoints_count(struct endpoints *endpoints, size_t *all, size_t *up);
