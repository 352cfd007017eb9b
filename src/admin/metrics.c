/* /metrics, in Prometheus's text format. */
#include <math.h>

#include "admin/call.h"
#include "prefetch/guesser.h"
#include "proxy/proxy.h"
#include "tier/redis/redis_tier.h"

static void write_number(struct buffer *out, double value)
{
    if (isfinite(value))
        buffer_printf(out, "%.15g", value);
    else
        buffer_printf(out, "%s", isnan(value) ? "NaN" : "+Inf");
}

static void write_family(struct buffer *out, const char *name, const char *type, const char *help)
{
    buffer_printf(out, "# HELP forecache_%s %s\n# TYPE forecache_%s %s\n", name, help, name, type);
}

/* `labels` is names and values by turns, and then NULL. */
static void write_sample(struct buffer *out, const char *name, const char *const *labels,
                         double value)
{
    buffer_printf(out, "forecache_%s", name);
    for (const char *const *label = labels; *label; label += 2) {
        buffer_printf(out, "%c%s=\"", label == labels ? '{' : ',', label[0]);
        for (const char *c = label[1]; *c; c++) {
            if (*c == '"' || *c == '\\' || *c == '\n')
                buffer_append_char(out, '\\');
            buffer_append_char(out, (char)(*c == '\n' ? 'n' : *c));
        }
        buffer_append_char(out, '"');
    }
    buffer_append(out, *labels ? STR("} ") : STR(" "));
    write_number(out, value);
    buffer_append_char(out, '\n');
}

#define LABELS(...) ((const char *const[]){__VA_ARGS__, NULL})

static void write_gauge(struct buffer *out, const char *name, const char *help, double value)
{
    write_family(out, name, "gauge", help);
    write_sample(out, name, LABELS(NULL), value);
}

static void write_counter(struct buffer *out, const char *name, const char *help, uint64_t value)
{
    write_family(out, name, "counter", help);
    write_sample(out, name, LABELS(NULL), (double)value);
}

static void write_outcomes(struct buffer *out, const char *name, const char *help,
                           const atomic_uint_least64_t *counts)
{
    write_family(out, name, "counter", help);
    for (enum outcome outcome = 0; outcome < OUTCOME_COUNT; outcome++)
        write_sample(out, name, LABELS("outcome", outcome_name(outcome)), (double)counts[outcome]);
}

static void write_proxy(struct buffer *out, struct proxy *proxy)
{
    struct counters counters;
    cache_read_counters(&proxy->cache, &counters);
    write_outcomes(out, "requests_total", "Requests, by how they were answered", counters.replies);
    write_outcomes(out, "sent_bytes_total", "Bytes of bodies sent to clients", counters.body_bytes);
#define COUNTER(identifier, name, help) \
    write_counter(out, name, help, counters.events[COUNTER_##identifier]);
#include "cache/counters.def"
#undef COUNTER
}

static void write_guess_kinds(struct buffer *out, const char *name, const char *help,
                              const uint64_t *counts)
{
    write_family(out, name, "counter", help);
    for (enum guess_kind kind = 0; kind < GUESS_KINDS; kind++)
        write_sample(out, name, LABELS("kind", guess_kind_name(kind)), (double)counts[kind]);
}

static void write_guesses(struct buffer *out, const struct proxy *proxy)
{
    struct predictor_status status = predictor_status(guesser_predictor(proxy->guesser));
    write_guess_kinds(out, "guesses_total", "Pre-fetches that other objects set off", status.made);
    write_guess_kinds(out, "guesses_used_total", "Those of them that a watched client received",
                      status.used);
    write_gauge(out, "guess_memory_bytes", "What is learned for guesses; a part of the index",
                (double)status.memory);
    write_gauge(out, "guess_client_share", "The share of clients that are watched for guesses",
                1 / (proxy->cache.watch.sample_mask + 1.0));
}

static void write_store(struct buffer *out, struct store *store)
{
    struct store_status status;
    store_status(store, &status);
    write_counter(out, "prefetches_wasted_total", "Pre-fetched objects that left unused",
                  status.wasted_prefetches);
    write_gauge(out, "objects", "Objects in memory", (double)status.objects);
    write_gauge(out, "remembered_objects", "Absent objects whose history is kept",
                (double)status.policy.remembered);
    write_counter(out, "evictions_total", "Objects that the policy dropped", status.evictions);
    write_counter(out, "refusals_total", "Those of them that had only just arrived",
                  status.refusals);
    write_gauge(out, "threshold", "What memory is worth, in misses a byte-second",
                status.policy.threshold);

    write_gauge(out, "memory_budget_bytes", "The setting 'memory'", (double)status.budget);
    write_family(out, "memory_bytes", "gauge", "What the budget is spent on");
    write_sample(out, "memory_bytes", LABELS("use", "objects"), (double)status.object_bytes);
    write_sample(out, "memory_bytes", LABELS("use", "index"), (double)status.index_bytes);
    write_sample(out, "memory_bytes", LABELS("use", "policy"), (double)status.policy.memory);
    write_sample(out, "memory_bytes", LABELS("use", "transit"), (double)status.transit_bytes);
    write_sample(out, "memory_bytes", LABELS("use", "stranded"), (double)status.stranded_bytes);

    write_counter(out, "shadow_requests_total", "Requests for cacheable objects",
                  status.shadow_requests);
    write_counter(out, "shadow_misses_total",
                  "How many of them a plain LRU cache would have missed, estimated from a sample",
                  status.shadow_misses);
}

static void write_tier(struct buffer *out, struct fleet *fleet)
{
    struct fleet_statistics statistics;
    fleet_read_statistics(fleet, &statistics);
    write_gauge(out, "tier_up", "Whether Redis is in use", statistics.up);
    write_gauge(out, "tier_purges_waiting", "Purges that have not reached Redis yet",
                (double)statistics.purges_waiting);
    write_gauge(out, "tier_queued_bytes", "Responses that wait to be written to Redis",
                (double)statistics.queued_bytes);
    write_gauge(out, "tier_history_share",
                "The share of objects whose requests the fleet is told of",
                statistics.history_share);
#define WRITE_TIER_COUNTER(name, help) \
    write_counter(out, "tier_" #name "_total", help, statistics.name);
    FLEET_COUNTERS(WRITE_TIER_COUNTER)
#undef WRITE_TIER_COUNTER
}

static void write_requests(struct buffer *out, const char *name, const char *route,
                           const struct origin_statistics *origin)
{
    write_sample(out, name, LABELS("route", route), (double)origin->requests);
}

static void write_retries(struct buffer *out, const char *name, const char *route,
                          const struct origin_statistics *origin)
{
    write_sample(out, name, LABELS("route", route), (double)origin->retries);
}

static void write_failures(struct buffer *out, const char *name, const char *route,
                           const struct origin_statistics *origin)
{
    for (enum origin_failure kind = 0; kind < ORIGIN_FAILURE_COUNT; kind++)
        write_sample(out, name, LABELS("route", route, "kind", origin_failure_name(kind)),
                     (double)origin->failures[kind]);
}

static void write_addresses(struct buffer *out, const char *name, const char *route,
                            const struct origin_statistics *origin)
{
    write_sample(out, name, LABELS("route", route, "state", "up"), (double)origin->addresses_up);
    write_sample(out, name, LABELS("route", route, "state", "down"),
                 (double)(origin->addresses - origin->addresses_up));
}

static void write_latency(struct buffer *out, const char *name UNUSED, const char *route,
                          const struct origin_statistics *origin)
{
    uint64_t count = 0;
    for (int i = 0; i < ORIGIN_LATENCY_BUCKETS; i++) {
        char space[32];
        struct buffer bound = BUFFER_OVER(space);
        write_number(&bound, origin_latency_bounds[i]);
        count += origin->latency_counts[i];
        write_sample(out, "origin_latency_seconds_bucket",
                     LABELS("route", route, "le", buffer_terminate(&bound)), (double)count);
        buffer_free(&bound);
    }
    write_sample(out, "origin_latency_seconds_sum", LABELS("route", route), origin->latency_sum);
    write_sample(out, "origin_latency_seconds_count", LABELS("route", route), (double)count);
}

static const struct {
    const char *name;
    const char *type;
    const char *help;
    void (*write)(struct buffer *out, const char *name, const char *route,
                  const struct origin_statistics *origin);
} ORIGIN_FAMILIES[] = {
    {"origin_requests_total", "counter", "Requests to the origin, pre-fetches included",
     write_requests},
    {"origin_retries_total", "counter", "Further attempts at those", write_retries},
    {"origin_errors_total", "counter", "Requests to the origin that failed", write_failures},
    {"origin_addresses", "gauge", "The origin's addresses, by health", write_addresses},
    {"origin_latency_seconds", "histogram", "The time until the origin's head", write_latency},
};

static void write_origins(struct buffer *out, const struct site *site)
{
    for (size_t family = 0; family < COUNT_OF(ORIGIN_FAMILIES); family++) {
        const char *name = ORIGIN_FAMILIES[family].name;
        write_family(out, name, ORIGIN_FAMILIES[family].type, ORIGIN_FAMILIES[family].help);
        for (size_t i = 0; i < site->config->route_count; i++) {
            struct origin_statistics statistics;
            origin_read_statistics(site->origins[i], &statistics);
            ORIGIN_FAMILIES[family].write(out, name, site->config->routes[i].name, &statistics);
        }
    }
}

void serve_metrics(const struct call *call)
{
    const struct admin_host *host = call->host;
    struct buffer out = {0};
    write_family(&out, "build_info", "gauge", "The version and the policy");
    write_sample(&out, "build_info",
                 LABELS("version", PACKAGE_VERSION, "policy", call->config->policy), 1);
    write_gauge(&out, "start_time_seconds", "When the process started", floor(call->started));
    write_proxy(&out, host->proxy);
    write_guesses(&out, host->proxy);
    write_store(&out, host->proxy->cache.store);
    write_origins(&out, host->proxy->cache.site);
    if (host->proxy->redis)
        write_tier(&out, host->proxy->redis->fleet);

    struct metric metric;
    for (size_t i = 0; host->metric(host->context, i, &metric); i++) {
        if (metric.is_gauge)
            write_gauge(&out, metric.name, metric.help, (double)metric.value);
        else
            write_counter(&out, metric.name, metric.help, metric.value);
    }
    if (out.failed)
        call_reply_json(call, 503, NULL);
    else
        call_reply(call, 200, "text/plain; version=0.0.4; charset=utf-8", buffer_str(&out));
    buffer_free(&out);
}
