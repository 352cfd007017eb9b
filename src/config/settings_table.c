#include "config/settings.h"

#define IN(structure, member) .offset = offsetof(struct structure, member)
#define GLOBAL(member, kind) \
#member, IN(config, member), .scope = SCOPE_GLOBAL, .type = &VALUE_##kind
#define ROUTE(member, kind) #member, IN(route, member), .scope = SCOPE_ROUTE, .type = &VALUE_##kind
#define RULE(name, member, kind) ROUTE_AS(name, rules.member, kind)
#define ROUTE_AS(name, member, kind) \
#name, IN(route, member), .scope = SCOPE_ROUTE, .type = &VALUE_##kind
#define HEADERS(name, member, kind) \
#name, IN(route, member), .scope = SCOPE_ROUTE, .type = &VALUE_##kind, .is_list = true
#define MATCH(member, kind) #member, IN(route, member), .scope = SCOPE_MATCH, .type = &VALUE_##kind
#define CERTIFICATE(member) \
#member, IN(certificate, member), .scope = SCOPE_CERTIFICATE, .type = &VALUE_FILE

#define TIMEOUT(seconds) .fallback = (seconds), .range = {.least = 0.001}

/* clang-format off */
const struct setting SETTINGS[] = {
    {GLOBAL(listen, ADDRESS), .heading = "Listeners and process",
     .fallback = "127.0.0.1:8080", .is_list = true, .has_flag = true, .needs_restart = true,
     .adding_starts_anew = true,
     .help = "Where clients connect. 0.0.0.0:80 or :80 is every IPv4 interface and [::]:80 every "
             "IPv6 one. Port 0 takes a free port."},
    {GLOBAL(listen_tls, ADDRESS), .is_list = true, .needs_restart = true,
     .help = "Where clients connect with TLS, for HTTP/1.1 and HTTP/2. It needs a certificate."},
    {GLOBAL(admin, OPTIONAL_ADDRESS),
     .fallback = CONFIG_DEFAULT_ADMIN, .has_flag = true, .needs_restart = true,
     .help = "The address of the dashboard, the metrics and the admin API. Any address but "
             "loopback needs admin_token."},
    {GLOBAL(admin_token, TOKEN), .is_secret = true,
     .help = "The secret that requests to the admin port must send."},
    {GLOBAL(workers, COUNT), .unset = "one for each core that the process may use",
     .range = {1, 1024}, .has_flag = true, .needs_restart = true,
     .help = "How many threads serve clients, up to 1024."},
    {GLOBAL(user, TEXT), .needs_restart = true,
     .help = "When started as root, the account to switch to after opening the ports and reading "
             "the certificates."},

    {GLOBAL(memory, SIZE), .heading = "Memory and policy",
     .fallback = "256m", .range = {.least = 64 * 1024}, .has_flag = true,
     .help = "The size of the cache, with its index, request history and fetches in progress. At "
             "least 64k."},
    {GLOBAL(max_object_size, SIZE), .unset = "a quarter of memory", .range = {.least = 1},
     .help = "Larger responses are passed through and not stored."},
    {GLOBAL(max_variants, COUNT), .fallback = "32", .range = {.least = 1},
     .help = "How many variants of one URL (see Vary) may be stored."},
    {GLOBAL(policy, POLICY), .fallback = "hazard", .has_flag = true, .needs_restart = true,
     .help = "What decides which objects are stored, evicted and pre-fetched: a built-in policy "
             "or a module."},
    {GLOBAL(objective, OBJECTIVE), .fallback = "hits",
     .help = "What the policy minimises: misses, bytes from the origin, or time spent waiting "
             "for it."},
    {GLOBAL(prefetch_cost, NUMBER), .fallback = "0.5", .range = {.most = 1},
     .help = "The cost of a pre-fetch, where a miss costs 1. Lower gives more hits and more "
             "origin load; 1 turns pre-fetching off."},
    {GLOBAL(memory_price, NUMBER), .fallback = "0",
     .help = "Above 0, rarely used objects are dropped even when memory is free. An object stays "
             "only if it saves this many misses per byte per second."},
    {GLOBAL(idle_timer, DURATION), TIMEOUT("10min"),
     .help = "How long the ttl policy keeps an object that nobody asks for."},
    {GLOBAL(prefetch_rate, NUMBER), .fallback = "1000",
     .help = "How many pre-fetches may start per second."},
    {GLOBAL(prefetch_concurrency, COUNT), .fallback = "64",
     .help = "How many pre-fetches may run at once."},

    {GLOBAL(state_dir, DIRECTORY), .heading = "Saved state and Redis",
     .has_flag = true, .needs_restart = true,
     .help = "Where objects, history and the model are saved, so that the next start is warm."},
    {GLOBAL(save_interval, DURATION), TIMEOUT("5min"),
     .help = "How often the model is saved in state_dir while the cache runs."},
    {GLOBAL(redis, REDIS_URL), .is_secret = true, .has_flag = true, .needs_restart = true,
     .help = "The second tier, which a fleet shares: redis://[[USER]:PASSWORD@]HOST[:PORT][/DB], "
             "redis+sentinel://HOST,HOST/MASTER or unix:///PATH[?db=N]. For TLS, write rediss in "
             "place of redis. Any one server of a cluster will do."},
    {GLOBAL(redis_prefix, TEXT), .fallback = "forecache:", .range = {.most = 128}, .needs_restart = true,
     .help = "The prefix of every Redis key, up to 128 bytes. Nodes with the same prefix are one "
             "fleet."},
    {GLOBAL(redis_timeout, DURATION), TIMEOUT("250ms"), .needs_restart = true,
     .help = "How long to wait for a silent Redis before requests go to the origin."},
    {GLOBAL(redis_ca_file, FILE), .unset = "the system's CA certificates", .needs_restart = true,
     .help = "The CA certificates (PEM) for verifying Redis's TLS certificate."},
    {GLOBAL(redis_cert_file, FILE), .needs_restart = true,
     .help = "The client certificate (PEM), if Redis asks for one."},
    {GLOBAL(redis_key_file, FILE), .unset = "redis_cert_file", .needs_restart = true,
     .help = "That certificate's private key (PEM), with no passphrase."},

    {GLOBAL(purge_from, NETWORK), .heading = "Clients",
     .fallback = "127.0.0.0/8, ::1", .is_list = true,
     .adding_starts_anew = true,
     .help = "The networks that may send PURGE."},
    {GLOBAL(purge_token, TOKEN), .is_secret = true,
     .help = "A secret that lets a PURGE come from anywhere."},
    {GLOBAL(trusted_proxies, NETWORK), .is_list = true,
     .help = "The networks whose Forwarded and X-Forwarded-* headers are trusted."},
    {GLOBAL(proxy_protocol_from, NETWORK), .is_list = true,
     .help = "The load balancers that begin each connection with a PROXY header, version 1 or 2. "
             "The address in it is then the client's."},
    {GLOBAL(max_connections, COUNT), .unset = "what the open-file limit allows",
     .help = "How many client connections may be open at once; 0 means the default."},
    {GLOBAL(max_connections_per_client, COUNT), .fallback = "0",
     .help = "How many connections one IPv4 address or IPv6 /64 may have open; 0 means no limit."},
    {GLOBAL(origin_rate_per_client, NUMBER), .fallback = "0",
     .help = "How many origin requests per second one client may cause; 0 means no limit. Hits "
             "are never limited."},
    {GLOBAL(origin_burst_per_client, COUNT), .fallback = "100", .range = {.least = 1},
     .help = "How many such requests a client may make at once, before that rate applies."},
    {GLOBAL(unlimited_clients, NETWORK), .is_list = true,
     .help = "The networks that are exempt from the per-client limits."},
    {GLOBAL(head_timeout, DURATION), TIMEOUT("20s"),
     .help = "How long a client may take over the TLS handshake and a request's headers."},
    {GLOBAL(idle_timeout, DURATION), TIMEOUT("75s"),
     .help = "How long a connection stays open between requests."},
    {GLOBAL(client_timeout, DURATION), TIMEOUT("60s"),
     .help = "How long a client may stall while sending a body or reading a response."},
    {GLOBAL(tunnel_timeout, DURATION), TIMEOUT("1h"),
     .help = "How long a WebSocket may be silent in both directions."},
    {GLOBAL(stop_timeout, DURATION), .fallback = "10s",
     .help = "How long a graceful stop waits for requests in progress."},
    {GLOBAL(access_log, LOG_FILE), .fallback = "off",
     .help = "The file that gets a line for each request, or - for standard output."},
    {GLOBAL(access_log_format, LOG_FORMAT), .fallback = "combined",
     .help = "The format of the access log."},

    {ROUTE(origin, ORIGIN_URL), .heading = "Origins", .is_list = true, .has_flag = true,
     .adding_starts_anew = true,
     .help = "The servers behind the cache, each as http[s]://host[:port][/prefix] or "
             "unix:/socket[:/prefix]. Up to 64, with load balancing and failover."},
    {ROUTE(origin_host, ORIGIN_HOST), .fallback = "auto",
     .help = "Which Host the origin is sent: the client's, or that of its own URL. auto sends the "
             "client's, unless that is an address or localhost while the origin is a remote name."},
    {ROUTE(origin_ca_file, FILE), .unset = "the system's CA certificates",
     .help = "The CA certificates (PEM) for verifying an https origin's certificate."},
    {ROUTE(connect_timeout, DURATION), TIMEOUT("5s"),
     .help = "How long connecting to an origin may take."},
    {ROUTE(origin_timeout, DURATION), TIMEOUT("60s"),
     .help = "How long an origin may be silent, before its response or in the middle of it."},
    {ROUTE(health_check, TARGET),
     .help = "A path to request from each server. A server that fails the check gets no traffic "
             "until it passes."},
    {ROUTE(health_host, AUTHORITY), .unset = "that of each server's URL",
     .help = "The Host header of health checks."},
    {ROUTE(health_interval, DURATION), TIMEOUT("5s"),
     .help = "The time between health checks."},
    {GLOBAL(resolver, OPTIONAL_ADDRESS), .unset = "those of /etc/resolv.conf",
     .help = "The DNS server for looking up origins and Redis. off means the default."},

    {ROUTE(bypass, BOOL), .heading = "Caching", .fallback = "false",
     .help = "Passes every request to the origin, and stores nothing."},
    {ROUTE(bypass_urls, URL_REGEX), .is_list = true,
     .help = "Regular expressions (PCRE2), in single quotes. A request bypasses the cache if one "
             "matches somewhere in its decoded path and query."},
    {ROUTE(bypass_cookies, PATTERN), .is_list = true,
     .adding_starts_anew = true,
     .help = "A request with one of these cookies bypasses the cache, and keeps all its cookies. A "
             "trailing * is a wildcard, here and in the next four settings."},
    {ROUTE_AS(ignore_cookies, cookies.ignored, PATTERN), .is_list = true,
     .help = "Cookies to ignore. They are also removed from the requests that fill the cache."},
    {ROUTE_AS(keep_cookies, cookies.kept, PATTERN), .is_list = true, .unset = "all",
     .help = "Ignores all cookies but these."},
    {ROUTE_AS(ignore_query, query.names.ignored, PATTERN), .is_list = true,
     .adding_starts_anew = true,
     .help = "Query parameters to leave out of the cache key, and out of the requests that fill "
             "the cache."},
    {ROUTE_AS(keep_query, query.names.kept, PATTERN), .is_list = true, .unset = "all",
     .help = "Ignores all query parameters but these."},
    {ROUTE_AS(sort_query, query.sorts, BOOL), .fallback = "false",
     .help = "Sorts query parameters by name, so that their order makes no difference."},
    {ROUTE(ignore_vary, VARY_NAME), .is_list = true,
     .help = "Headers that are taken out of a response's Vary, and out of the request that fills "
             "the cache."},
    {ROUTE(vary_on, VARY_NAME), .is_list = true,
     .help = "Headers that are added to a response's Vary."},
    {RULE(set_cookie, set_cookie, SET_COOKIE), .fallback = "pass",
     .help = "What to do with a cacheable response that has Set-Cookie. pass neither stores nor "
             "shares it, strip stores it without the header, and store gives every client that "
             "cookie."},
    {ROUTE(client_reload, BOOL), .fallback = "true",
     .help = "Whether a client's Cache-Control or Pragma, as sent by a browser's reload, can "
             "force a check with the origin."},
    {ROUTE(prefetch, BOOL), .fallback = "true",
     .help = "Whether objects may be fetched before a client asks."},
    {ROUTE(prefetch_related, BOOL), .fallback = "true",
     .help = "Whether requests here set off pre-fetches of other objects, such as a page's assets "
             "or the next segment, and whether objects here are pre-fetched in that way."},
    {ROUTE(early_hints, BOOL), .fallback = "false",
     .help = "Whether a client that waits for a page is sent a 103 that names the style sheets, "
             "scripts and fonts that the page was learned to need."},

    {RULE(default_ttl, default_ttl, DURATION), .heading = "Lifetimes",
     .help = "How long to cache a response if the origin does not say. It does not apply if the "
             "request had a cookie."},
    {RULE(force_ttl, forced_ttl, DURATION),
     .help = "How long to cache a response, whatever lifetime the origin gives. It overrides "
             "no-cache and strips Set-Cookie. The cache is then filled without cookies, and "
             "every client gets that page unless bypass_cookies says otherwise. private, "
             "no-store and Authorization are still respected."},
    {RULE(not_found_ttl, not_found_ttl, OPTIONAL_DURATION), .unset = "as for other responses",
     .help = "How long to cache a 404 or 410, in place of default_ttl, force_ttl or a guess."},
    {RULE(ignore_no_store, ignores_no_store, BOOL), .fallback = "false",
     .help = "Stores responses that say no-store, for an origin that marks public pages so. It "
             "does not apply if the request had a cookie or Authorization, and private is still "
             "respected."},
    {RULE(grace, grace, DURATION),
     .help = "How long an expired response may be served while it is refreshed, unless it has "
             "its own stale-while-revalidate or forbids this."},
    {RULE(heuristic_limit, heuristic_cap, DURATION), .fallback = "1d",
     .help = "The longest lifetime to guess from Last-Modified. 0 turns guessing off."},
    {ROUTE(stale_limit, DURATION), .fallback = "1h",
     .help = "How long an expired response may be served while the origin is down, unless the "
             "response forbids this."},
    {ROUTE(stale_on, ERROR_STATUS), .is_list = true,
     .help = "Statuses that count as the origin being down, so that stale_limit applies."},

    {ROUTE(compress, CODING), .heading = "Compression", .is_list = true,
     .fallback = "gzip, br, zstd",
     .help = "The encodings in which text is offered to clients. With {}, nothing is compressed "
             "or decompressed."},
    {ROUTE(compress_private, BOOL), .fallback = "false",
     .help = "Also compresses responses that are not shared between clients. The length of such a "
             "page can give away a secret in it (BREACH)."},

    {HEADERS(set_request_headers, request_headers.set, REQUEST_HEADER),
     .heading = "Headers, redirects and error pages", .is_secret = true,
     .help = "Headers for the origin, each in quotes, which replace any of the same name. A value "
             "may hold {client_ip}, {scheme}, {host}, {path}, {query} and {rest}."},
    {HEADERS(remove_request_headers, request_headers.remove, HEADER_NAME),
     .help = "Headers that the origin is not sent, and that the cache then ignores. A trailing * "
             "is a wildcard."},
    {HEADERS(set_response_headers, response_headers.set, RESPONSE_HEADER),
     .help = "Headers for clients, written as in set_request_headers. They do not change what is "
             "stored, or for how long."},
    {HEADERS(remove_response_headers, response_headers.remove, HEADER_NAME),
     .help = "Headers that clients are not sent. The cache still obeys them. A trailing * is a "
             "wildcard."},
    {ROUTE(loop_header, LOOP_HEADER), .fallback = "via",
     .help = "The request header in which the proxy names itself, to notice a loop. Use cdn-loop "
             "for an origin that does not compress when it sees Via, such as nginx."},
    {ROUTE(rewrite_location, BOOL), .fallback = "true",
     .help = "Whether a Location or Content-Location that names the origin is changed to name the "
             "host that the client asked for."},
    {ROUTE(redirect_to_https, BOOL), .fallback = "false",
     .help = "Redirects every request that did not come over TLS."},
    {ROUTE(canonical_host, AUTHORITY),
     .help = "Redirects requests for any other host to this one."},
    {ROUTE(redirect_status, REDIRECT_STATUS), .fallback = "301",
     .help = "The status of redirects. For methods other than GET and HEAD, 301 becomes 308 and "
             "302 becomes 307."},
    {ROUTE(redirect_except, PATH_PREFIX), .fallback = "/.well-known/acme-challenge/",
     .is_list = true,
     .help = "Paths that start with one of these are not redirected, if the route has an origin."},
    {ROUTE(error_pages, ERROR_PAGE), .is_list = true,
     .help = "The bodies of the proxy's own errors, such as \"502: down.html\" or "
             "\"5xx: down.html\". Each file may have up to 1 MB."},

    {MATCH(host, HOST), .heading = "Route sections", .is_list = true, .unset = "any host",
     .help = "The hosts that the route serves, whatever the port. *.example.com matches every name "
             "under example.com."},
    {MATCH(path, PATH_PREFIX), .is_list = true, .unset = "any path",
     .help = "Path prefixes that the route serves."},
    {MATCH(subtree, PATH_PREFIX), .is_list = true,
     .help = "Paths that the route serves with everything below them, in addition to path. /cart "
             "matches /cart and /cart/items, but not /cartoons."},
    {MATCH(suffix, PATH_SUFFIX), .is_list = true, .unset = "any ending",
     .help = "Path endings that the route serves, such as .css, in upper or lower case. The "
             "query is not part of the path."},
    {MATCH(pattern, REGEX), .is_list = true, .unset = "any path",
     .help = "Regular expressions (PCRE2), one of which must match somewhere in the decoded path. "
             "Write them in single quotes."},
    {MATCH(redirect, DESTINATION),
     .help = "Where the route redirects every request, such as "
             "\"https://example.com{path}{query}\". It then needs no origin."},

    {CERTIFICATE(chain), .heading = "Certificate sections",
     .help = "The certificate and then its intermediates (PEM). A client gets the certificate "
             "that matches the name it asks for, or else the first."},
    {CERTIFICATE(key), .unset = "the chain's file",
     .help = "The private key (PEM), with no passphrase."},
};
/* clang-format on */

const size_t SETTING_COUNT = COUNT_OF(SETTINGS);
