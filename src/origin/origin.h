/* The servers behind one route: where they are, which of them work, and how they are coping.
 *
 * An origin is shared by all threads. It looks names up and checks health on the background loop
 * that it was created with. Requests go to it through a transfer (origin/transfer.h). */
#pragma once

#include "base/address.h"

struct event_base;
struct origin;

struct origin_settings {
    const char *const *urls; /* see config/origin_url.h */
    size_t url_count;
    const char *ca_file;     /* NULL for the system's authorities */
    struct address resolver; /* a name server, or zeroed for those of /etc/resolv.conf */
    const char *health_path; /* NULL for no active checks */
    const char *health_host; /* NULL for that of each URL */
    double health_interval;
    double connect_timeout;
    double timeout; /* the longest gap in progress, once connected */
};

/* On the thread that runs `background`, or before it runs. Copies the settings. A name that does
 * not resolve is no error. `previous`, which may be NULL, is the origin that this one replaces at
 * a reload: the two share their counters, and what is known of a URL in both carries over. */
struct origin *origin_create(const struct origin_settings *settings, struct origin *previous,
                             struct event_base *background, struct error *error);

/* On that thread, before the loop is freed: ends the look-ups and checks, and drops the creator's
 * reference. Whoever holds another may go on using the addresses last known. Accepts NULL. */
void origin_retire(struct origin *origin);

/* All that follows may be called from any thread. */

struct origin *origin_ref(struct origin *origin);
void origin_unref(struct origin *origin);

/* The smoothed time from a request to its final head, in seconds; 0 before the first. */
double origin_latency(struct origin *origin);

/* Whether optional work should hold off: no address is up, or many recent requests have failed,
 * been turned away (429, 502, 503, 504) or been far slower than usual. It clears by itself within
 * seconds of the last such request, unless health checks still fail. */
bool origin_is_struggling(struct origin *origin, double now);

enum origin_failure {
    ORIGIN_UNREACHABLE,  /* no address, no connection, no trusted certificate, or no answer */
    ORIGIN_TIMED_OUT,    /* before or after the head */
    ORIGIN_BAD_RESPONSE, /* a malformed or unfinished head, or ambiguous framing */
    ORIGIN_CUT,          /* the body broke off */
    ORIGIN_FAILURE_COUNT,
};

/* "unreachable", "timeout", "bad_response" or "cut". */
const char *origin_failure_name(enum origin_failure failure);

enum {
    ORIGIN_LATENCY_BUCKETS = 14
};

/* The upper bound of each bucket, in seconds. The last is INFINITY. */
extern const double origin_latency_bounds[ORIGIN_LATENCY_BUCKETS];

/* Health checks are not counted. */
struct origin_statistics {
    uint64_t requests; /* transfers started */
    uint64_t retries;  /* further attempts, at another address */
    uint64_t failures[ORIGIN_FAILURE_COUNT];
    uint64_t latency_counts[ORIGIN_LATENCY_BUCKETS]; /* each bucket's own, not cumulative */
    double latency_sum;
    size_t addresses;
    size_t addresses_up;
};

void origin_read_statistics(struct origin *origin, struct origin_statistics *statistics);
