/* Tells a tunnel on this machine, such as stunnel, from a server of a cluster.
 *
 * A cluster announces its servers' own addresses. To dial those would go round the tunnel, and send
 * the password over the network in clear text. */
#pragma once

#include "base/redis_url.h"

/* Whether the URL has a password and no TLS, and names a loopback address or a Unix socket. */
bool redis_tunnel_is_possible(const struct redis_url *url);

/* Whether a server that the cluster announces is the very one that such a URL names. */
bool redis_tunnel_is_ruled_out(const struct redis_url *url, const struct redis_endpoint *announced);
