/* Where a request came from. */
#pragma once

#include "config/config.h"

struct peer {
    struct address address;
    bool tls;
};

static inline bool peer_is_trusted(const struct peer *peer, const struct config *config)
{
    return config->trusted_proxies.count &&
           network_list_contains(config->trusted_proxies, &peer->address);
}
