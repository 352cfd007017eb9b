/* What Redis Cluster says about where keys live. */
#pragma once

#include "base/redis_url.h"
#include "redis/command.h"

enum {
    CLUSTER_SLOTS = 16384
};

unsigned cluster_slot(struct str key);

/* In what follows, a server that is given without a host is on that of `source`, which spoke. */

/* Reads an error such as "MOVED 3999 192.0.2.1:6381". False if it is malformed. */
bool cluster_read_redirection(struct str text, const struct redis_endpoint *source, unsigned *slot,
                              struct redis_endpoint *target);

/* False if the host is too long or the port is out of range. */
bool redis_endpoint_make(struct str host, uint64_t port, const struct redis_endpoint *source,
                         struct redis_endpoint *endpoint);

/* Reads a server, master or replica, in the reply to CLUSTER SLOTS. False if it is malformed. */
bool cluster_read_server(const redisReply *server, const struct redis_endpoint *source,
                         struct redis_endpoint *endpoint);

/* The same, but where a server is announced by name, this gives its IP address if that is told. */
bool cluster_read_address(const redisReply *server, const struct redis_endpoint *source,
                          struct redis_endpoint *endpoint);
