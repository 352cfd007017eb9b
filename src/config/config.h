/* The operator's settings, parsed and checked. Each member is the setting of the same name in
 * config/settings_table.c, which says what it means.
 *
 * A config never changes, so any thread that holds a reference may read it and all that it points
 * to. A reload makes a new one. Sizes are in bytes, spans in seconds, and unset text is NULL. */
#pragma once

#include <stdatomic.h>

#include "base/address.h"
#include "base/buffer.h"
#include "config/arena.h"
#include "config/route_rules.h"
#include "http/coding.h"
#include "http/freshness.h"
#include "http/key.h"
#include "policy/forecache_policy.h"

#define CONFIG_DEFAULT_ADMIN "127.0.0.1:8081"

enum {
    MOST_ORIGIN_URLS = 64 /* of one route */
};

struct text_list {
    const char *const *items;
    size_t count;
};

/* Compared without regard to case. */
struct field_name_list {
    const struct str *items;
    size_t count;
};

struct regex_list {
    const struct regex *const *items;
    size_t count;
};

struct status_list {
    const unsigned *items;
    size_t count;
};

struct coding_list {
    const enum http_coding *items;
    size_t count;
};

struct address_list {
    const struct address *items;
    size_t count;
};

struct network_list {
    const struct network *items;
    size_t count;
};

bool network_list_contains(struct network_list networks, const struct address *address);

enum origin_host {
    ORIGIN_HOST_AUTO,
    ORIGIN_HOST_CLIENT,
    ORIGIN_HOST_ORIGIN,
};

enum access_log_format {
    ACCESS_LOG_COMBINED,
    ACCESS_LOG_JSON,
};

struct route {
    size_t index;     /* in config.routes; it may differ after a reload */
    const char *name; /* unique; the catch-all's is "default" */
    struct text_list host;
    struct text_list path;
    struct text_list subtree;
    struct text_list suffix;
    struct regex_list pattern;
    bool is_in_doubt; /* a copy that bypasses, for a path that some origins read as another's */

    struct text_list origin; /* empty only if may_redirect; see config/origin_url.h */
    bool origin_is_remote_name;
    bool origin_has_prefix;
    enum origin_host origin_host; /* route_forwards_host applies it */
    const char *origin_ca_file;
    double connect_timeout;
    double origin_timeout; /* the longest gap in a response */
    const char *health_check;
    const char *health_host;
    double health_interval;

    bool bypass;
    struct regex_list bypass_urls;
    struct pattern_list bypass_cookies;
    struct name_filter cookies;    /* ignore_cookies and keep_cookies */
    struct http_query_rules query; /* ignore_query, keep_query and sort_query */
    struct field_name_list ignore_vary;
    struct field_name_list vary_on;
    struct http_cache_rules rules; /* set_cookie, and the settings for lifetimes */
    double stale_limit;
    struct status_list stale_on;
    bool client_reload;
    bool prefetch;
    bool prefetch_related;
    bool early_hints;
    struct coding_list compress;
    bool compress_private;

    struct header_rules request_headers; /* set_request_headers and remove_request_headers */
    struct header_rules response_headers;
    enum loop_header loop_header;
    bool rewrite_location;
    struct error_page_list error_pages;
    struct text_template redirect;
    bool redirect_to_https;
    const char *canonical_host;
    bool may_redirect; /* by any of those three */
    enum redirect_status redirect_status;
    struct text_list redirect_except;
};

struct certificate {
    const char *chain;
    const char *key; /* never NULL: it defaults to `chain` */
};

struct config {
    struct address_list listen;
    struct address_list listen_tls;
    const struct certificate *certificates; /* the first is the default */
    size_t certificate_count;
    struct address admin; /* zeroed if it is off */
    const char *admin_token;
    unsigned workers; /* never 0 */
    const char *user;

    uint64_t memory;
    uint64_t max_object_size; /* never 0 */
    unsigned max_variants;
    const char *policy;
    enum forecache_objective objective;
    double prefetch_cost;
    double memory_price;
    double idle_timer;
    double prefetch_rate;
    unsigned prefetch_concurrency;

    const char *state_dir;
    double save_interval;
    const char *redis; /* may hold a password */
    const char *redis_prefix;
    double redis_timeout;
    const char *redis_ca_file;
    const char *redis_cert_file;
    const char *redis_key_file;

    struct network_list purge_from;
    const char *purge_token;
    struct network_list trusted_proxies;
    struct network_list proxy_protocol_from;

    unsigned max_connections;            /* 0 for as many as the descriptor limit allows */
    unsigned max_connections_per_client; /* 0 for no limit */
    double origin_rate_per_client;       /* 0 for no limit */
    unsigned origin_burst_per_client;
    struct network_list unlimited_clients;
    double head_timeout;
    double idle_timeout;
    double client_timeout;
    double tunnel_timeout;
    double stop_timeout;

    const char *access_log;
    enum access_log_format access_log_format;
    struct address resolver; /* zeroed for the system's name servers */

    const struct route *routes; /* at least one */
    size_t route_count;
    const struct route *top_level; /* whose rules apply to a reply that has no route */

    /* Private to src/config. */
    const struct router *router;
    struct config *first; /* after a reload: the config whose start-up settings this one shares */
    struct arena arena;
    atomic_size_t references;
};

/* Where settings come from. */
struct config_source {
    const char *file;           /* or NULL */
    struct text_list overrides; /* each "NAME=VALUE"; they replace the file's top level */
};

/* Returns a config with one reference, or NULL with an error that names the file and line. One
 * thread at a time. */
struct config *config_load(const struct config_source *source, struct error *error);

/* The same, except that the settings which need a restart keep their values from `running`. The
 * names of those that would have changed are appended to `kept`, with ", " between them. */
struct config *config_reload(const struct config_source *source, struct config *running,
                             struct buffer *kept, struct error *error);

/* From any thread. config_unref accepts NULL. */
struct config *config_ref(struct config *config);
void config_unref(struct config *config);

/* Whether the limits for each client apply to an address. */
bool config_limits_client(const struct config *config, const struct address *address);

/* The route with the most specific host; among those the longest path; then the first pattern; then
 * the longest suffix. `authority` may have a port and any case, and `target` a query. Allocates
 * nothing for a path of up to 8 KB.
 *
 * NULL, to be answered with 404, if no route matches and the top level names no origin; if a
 * pattern gives up; or if the path has a ".." segment while routes depend on paths, or a ';' or a
 * backslash that hides a route's prefix, since the origin might then serve one route's resource
 * under another's rules. The result may be a copy of config.routes[index]: see is_in_doubt. */
const struct route *config_route(const struct config *config, struct str authority,
                                 struct str target);

/* Whether the origin is sent this client's Host, and not the authority of its own URL. */
bool route_forwards_host(const struct route *route, struct str authority);
