/* One look-up of a name's IPv4 and IPv6 addresses: in /etc/hosts, or else by DNS. Each reads the
 * system's files afresh, because containers have them rewritten while they run. */
#pragma once

#include "base/address.h"

struct event_base;
struct lookup;

enum {
    MAX_ADDRESSES_OF_NAME = 16
};

struct lookup_answer {
    struct address addresses[MAX_ADDRESSES_OF_NAME]; /* their ports are 0 */
    size_t count;
    double ttl;        /* INFINITY if none was given */
    const char *cause; /* static: why `count` is 0 */
};

/* Calls `done` once, from the loop and within seconds, after which the look-up is gone. `resolver`
 * is the name server to ask, or zeroed for those of /etc/resolv.conf. NULL without memory. */
struct lookup *lookup_start(struct event_base *base, const char *name,
                            const struct address *resolver,
                            void (*done)(void *user, const struct lookup_answer *answer),
                            void *user);

/* Before `done`, which is then never called. */
void lookup_cancel(struct lookup *lookup);
