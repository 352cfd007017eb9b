#include "fetch/rate_limit.h"

#include "base/client_table.h"
#include "base/clock.h"

double rate_limit_charge(const struct fetch_order *order)
{
    const struct config *config = order->site->config;
    if (config->origin_rate_per_client == 0 || !order->is_rate_limited ||
        !config_limits_client(config, &order->client))
        return 0;
    struct client_table *rates = order->worker->cache->client_rates;
    return client_table_spend(rates, client_table_key(rates, &order->client),
                              config->origin_rate_per_client, config->origin_burst_per_client,
                              clock_now());
}
