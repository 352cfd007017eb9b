#include "config/names.h"

#include <ctype.h>

#include "config/settings.h"

enum {
    LONGEST_NAME = 64,
    MOST_TYPING_ERRORS = 2,
    /* One letter for another counts double, since that is how words differ: min and max. */
    REPLACEMENT_COST = 2,
};

static const char *const KEYWORDS[] = {"route", "certificate", "include"};

/* Our name, and then what nginx, Varnish, HAProxy, Caddy and everyday speech call the same. */
static const char *const SYNONYMS[][2] = {
    {"route", "location handle vhost virtual_host"},
    {"certificate", "tls ssl"},
    {"listen", "bind port listen_port listen_address"},
    {"listen_tls", "listen_ssl listen_https https_port tls_port"},
    {"admin", "admin_port admin_listen admin_address"},
    {"workers", "worker_processes worker_threads threads nbthread"},
    {"memory", "cache_size cache_memory max_memory memory_limit memory_size total_max_size malloc"},
    {"max_object_size", "maximum_object_size max_file_size"},
    {"redis", "redis_url redis_host redis_server"},
    {"purge_from", "purge_acl purge_allow"},
    {"trusted_proxies", "set_real_ip_from"},
    {"max_connections", "maxconn"},
    {"proxy_protocol_from", "proxy_protocol accept_proxy"},
    {"max_connections_per_client", "limit_conn"},
    {"origin_rate_per_client", "limit_req rate_limit"},
    {"head_timeout", "client_header_timeout header_timeout"},
    {"idle_timeout", "keepalive_timeout timeout_idle idle_time"},
    {"client_timeout", "client_body_timeout timeout_client"},
    {"origin", "proxy_pass reverse_proxy upstream upstreams backend backends origin_url"},
    {"origin_ca_file", "proxy_ssl_trusted_certificate ca_file"},
    {"connect_timeout", "proxy_connect_timeout timeout_connect"},
    {"origin_timeout", "proxy_read_timeout read_timeout first_byte_timeout between_bytes_timeout "
                       "timeout_server backend_timeout upstream_timeout"},
    {"health_check", "probe health_uri health_path"},
    {"health_interval", "health_check_interval"},
    {"bypass", "pass no_cache"},
    {"default_ttl", "proxy_cache_valid ttl cache_ttl"},
    {"grace", "default_grace stale_while_revalidate"},
    {"stale_on", "proxy_cache_use_stale"},
    {"ignore_cookies", "strip_cookies remove_cookies"},
    {"sort_query", "querysort query_sort"},
    {"not_found_ttl", "negative_ttl"},
    {"set_request_headers", "proxy_set_header header_up"},
    {"set_response_headers", "add_header header_down"},
    {"remove_response_headers", "proxy_hide_header"},
    {"error_pages", "errorfile"},
    {"rewrite_location", "proxy_redirect"},
    {"redirect", "return redir"},
    {"redirect_to_https", "force_https force_ssl https_redirect"},
    {"compress", "gzip brotli compression"},
    {"disk_dir", "proxy_cache_path cache_dir"},
    {"host", "server_name hostname domain domains"},
    {"path", "prefix path_prefix path_beg"},
    {"subtree", "path_dir directory folder"},
    {"suffix", "path_end path_suffix extension extensions"},
    {"pattern", "path_reg path_regex path_regexp path_pattern regex"},
    {"chain", "ssl_certificate cert crt cert_file fullchain"},
    {"key", "ssl_certificate_key key_file private_key"},
};

/* In lower case and without separators, so that max-connections and maxConnections are alike. */
struct letters {
    char at[LONGEST_NAME];
    size_t count;
};

static struct letters letters_of(struct str name)
{
    struct letters letters = {0};
    for (size_t i = 0; i < name.len && letters.count < LONGEST_NAME; i++)
        if (isalnum((unsigned char)name.ptr[i]))
            letters.at[letters.count++] = char_lower(name.ptr[i]);
    return letters;
}

/* An edit distance in which a letter that is missing, extra or swapped with the next costs 1. */
static unsigned typing_errors(const struct letters *a, const struct letters *b)
{
    uint8_t cost[LONGEST_NAME + 1][LONGEST_NAME + 1];
    for (size_t i = 0; i <= a->count; i++) {
        for (size_t j = 0; j <= b->count; j++) {
            if (!i || !j) {
                cost[i][j] = (uint8_t)(i + j);
                continue;
            }
            int least = MIN(cost[i - 1][j], cost[i][j - 1]) + 1;
            int replacement = a->at[i - 1] == b->at[j - 1] ? 0 : REPLACEMENT_COST;
            least = MIN(least, cost[i - 1][j - 1] + replacement);
            if (i > 1 && j > 1 && a->at[i - 1] == b->at[j - 2] && a->at[i - 2] == b->at[j - 1])
                least = MIN(least, cost[i - 2][j - 2] + 1);
            cost[i][j] = (uint8_t)least;
        }
    }
    return cost[a->count][b->count];
}

static bool is_synonym(const struct letters *typed, const char *name)
{
    for (size_t i = 0; i < COUNT_OF(SYNONYMS); i++) {
        if (strcmp(SYNONYMS[i][0], name) != 0)
            continue;
        for (struct str rest = str_from(SYNONYMS[i][1]); rest.len;) {
            struct letters synonym = letters_of(str_cut(&rest, ' '));
            if (typing_errors(typed, &synonym) == 0)
                return true;
        }
    }
    return false;
}

const char *name_meant_by(struct str typed)
{
    struct letters letters = letters_of(typed);
    const char *nearest = NULL;
    unsigned least = MOST_TYPING_ERRORS + 1;
    for (size_t i = 0; i < SETTING_COUNT + COUNT_OF(KEYWORDS); i++) {
        const char *name = i < SETTING_COUNT ? SETTINGS[i].name : KEYWORDS[i - SETTING_COUNT];
        struct letters known = letters_of(str_from(name));
        unsigned errors = is_synonym(&letters, name) ? 0 : typing_errors(&letters, &known);
        /* Another first letter makes another word, as in post and host. */
        if (errors < least && (errors <= 1 || letters.at[0] == known.at[0])) {
            least = errors;
            nearest = name;
        }
    }
    return nearest;
}
