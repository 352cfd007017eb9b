/* One look-up of a name's IPv4 and IPv6 addresses: in /etc/hosts, or else by DNS. Each reads the
 * system's files afresh, because containers have them rewritten while they run. */
#pragma once

#include "base/address.h"

struct event_base;
struct dns_query;

enum {
    MAX_ADDRESSES_OF_NAME = 16
};

struct dns_answer {
    struct address addresses[MAX_ADDRESSES_OF_NAME]; /* their ports are 0 */
    size_t count;
    double ttl;        /* INFINITY if none was given */
    const char *cause; /* static: why `count` is 0 */
};

/* Calls `done` once, from the loop and within seconds, after which the look-up is gone. `resolver`
 * is the name server to ask, or zeroed for those of /etc/resolv.conf. NULL without memory. */
struct dns_query *dns_query_start(struct event_base *base, const char *name,
                                  const struct address *resolver,
                                  void (*done)(void *user, const struct dns_answer *answer),
                                  void *user);

/* Before `done`, which is then never called. */
void dns_query_cancel(struct dns_query *query);
