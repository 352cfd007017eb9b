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
     .help = "Where the dashboard, the metrics and the admin API are served. Anywhere but on "
             "loopback it needs admin_token."},
    {GLOBAL(admin_token, TOKEN), .is_secret = true,
     .help = "The secret that requests to the admin port must show."},
    {GLOBAL(workers, COUNT), .unset = "one for each core that the process may use",
     .range = {1, 1024}, .has_flag = true, .needs_restart = true,
     .help = "How many threads serve clients, up to 1024."},
    {GLOBAL(user, TEXT), .needs_restart = true,
     .help = "The account to change to once the ports are bound and the certificates read, when "
             "started as root."},

    {GLOBAL(memory, SIZE), .heading = "Memory and policy",
     .fallback = "256m", .range = {.least = 64 * 1024}, .has_flag = true,
     .help = "The budget for objects, their index, request history and fetches under way. At "
             "least 64k."},
    {GLOBAL(max_object_size, SIZE), .unset = "a quarter of memory", .range = {.least = 1},
     .help = "Larger responses are passed through and not stored."},
    {GLOBAL(max_variants, COUNT), .fallback = "32", .range = {.least = 1},
     .help = "The most variants, as told apart by Vary, that are stored for one URL."},
    {GLOBAL(policy, POLICY), .fallback = "hazard", .has_flag = true, .needs_restart = true,
     .help = "What decides admission, eviction and pre-fetching: a built-in policy or a module."},
    {GLOBAL(objective, OBJECTIVE), .fallback = "hits",
     .help = "What the policy saves: misses, bytes from the origin, or time spent waiting for it."},
    {GLOBAL(prefetch_cost, NUMBER), .fallback = "0.5", .range = {.most = 1},
     .help = "What a pre-fetch costs, where a miss costs 1. Lower buys more hits with more origin "
             "load; 1 turns pre-fetching off."},
    {GLOBAL(memory_price, NUMBER), .fallback = "0",
     .help = "The rent of memory, in misses a byte-second. Above 0, an object that is not worth "
             "its rent is dropped even while there is room."},
    {GLOBAL(idle_timer, DURATION), TIMEOUT("10min"),
     .help = "How long the ttl policy keeps an object that nobody asks for."},
    {GLOBAL(prefetch_rate, NUMBER), .fallback = "1000",
     .help = "The most pre-fetches that start in a second."},
    {GLOBAL(prefetch_concurrency, COUNT), .fallback = "64",
     .help = "The most pre-fetches under way at once."},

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
     .help = "The start of every Redis key, up to 128 bytes. Nodes with the same prefix are one "
             "fleet."},
    {GLOBAL(redis_timeout, DURATION), TIMEOUT("250ms"), .needs_restart = true,
     .help = "How long Redis may be silent, while a reply is due, before requests go to the origin."},
    {GLOBAL(redis_ca_file, FILE), .unset = "the system's authorities", .needs_restart = true,
     .help = "The authorities, in PEM form, that Redis's TLS certificate must come from."},
    {GLOBAL(redis_cert_file, FILE), .needs_restart = true,
     .help = "The client certificate, in PEM form, for a Redis that asks for one."},
    {GLOBAL(redis_key_file, FILE), .unset = "redis_cert_file", .needs_restart = true,
     .help = "That certificate's private key, in PEM form and with no passphrase."},

    {GLOBAL(purge_from, NETWORK), .heading = "Clients",
     .fallback = "127.0.0.0/8, ::1", .is_list = true,
     .adding_starts_anew = true,
     .help = "The networks that may send PURGE."},
    {GLOBAL(purge_token, TOKEN), .is_secret = true,
     .help = "A secret that lets a PURGE come from anywhere."},
    {GLOBAL(trusted_proxies, NETWORK), .is_list = true,
     .help = "The networks whose Forwarded and X-Forwarded-* fields are believed."},
    {GLOBAL(proxy_protocol_from, NETWORK), .is_list = true,
     .help = "The load balancers that begin each connection with a PROXY header, version 1 or 2. "
             "The address in it is then the client's."},
    {GLOBAL(max_connections, COUNT), .unset = "what the descriptor limit allows",
     .help = "The most client connections that are open at once; 0 means the default."},
    {GLOBAL(max_connections_per_client, COUNT), .fallback = "0",
     .help = "The most connections that one IPv4 address or IPv6 /64 may have open; 0 means no "
             "limit."},
    {GLOBAL(origin_rate_per_client, NUMBER), .fallback = "0",
     .help = "How many requests a second one client may cause to the origins; 0 means no limit. "
             "Hits are never limited."},
    {GLOBAL(origin_burst_per_client, COUNT), .fallback = "100", .range = {.least = 1},
     .help = "How many such requests a client may make at once, before that rate applies."},
    {GLOBAL(unlimited_clients, NETWORK), .is_list = true,
     .help = "The networks that the limits for each client do not apply to."},
    {GLOBAL(head_timeout, DURATION), TIMEOUT("20s"),
     .help = "The time that a client has for a TLS handshake, and for a request's whole head."},
    {GLOBAL(idle_timeout, DURATION), TIMEOUT("75s"),
     .help = "How long a connection stays open between requests."},
    {GLOBAL(client_timeout, DURATION), TIMEOUT("60s"),
     .help = "How long a client may make no progress in sending a body or reading a response."},
    {GLOBAL(tunnel_timeout, DURATION), TIMEOUT("1h"),
     .help = "How long a WebSocket may be silent in both directions."},
    {GLOBAL(stop_timeout, DURATION), .fallback = "10s",
     .help = "How long a graceful stop waits for requests under way."},
    {GLOBAL(access_log, LOG_FILE), .fallback = "off",
     .help = "The file that gets a line for each request, or - for standard output."},
    {GLOBAL(access_log_format, LOG_FORMAT), .fallback = "combined",
     .help = "The form of those lines."},

    {ROUTE(origin, ORIGIN_URL), .heading = "Origins", .is_list = true, .has_flag = true,
     .adding_starts_anew = true,
     .help = "The servers behind the cache, each as http[s]://host[:port][/prefix] or "
             "unix:/socket[:/prefix]. Up to 64 share the load and stand in for each other."},
    {ROUTE(origin_host, ORIGIN_HOST), .fallback = "auto",
     .help = "Which Host the origin is sent: the client's, or that of its own URL. auto sends the "
             "client's, unless that is an address or localhost while the origin is a remote name."},
    {ROUTE(origin_ca_file, FILE), .unset = "the system's authorities",
     .help = "The authorities, in PEM form, that an https origin's certificate must come from."},
    {ROUTE(connect_timeout, DURATION), TIMEOUT("5s"),
     .help = "How long connecting to an origin may take."},
    {ROUTE(origin_timeout, DURATION), TIMEOUT("60s"),
     .help = "How long an origin may be silent, before its response or in the middle of it."},
    {ROUTE(health_check, TARGET),
     .help = "A path to request from each server. One that fails gets no traffic until it passes."},
    {ROUTE(health_host, AUTHORITY), .unset = "that of each server's URL",
     .help = "The Host that a health check asks for."},
    {ROUTE(health_interval, DURATION), TIMEOUT("5s"),
     .help = "The time between health checks."},
    {GLOBAL(resolver, OPTIONAL_ADDRESS), .unset = "those of /etc/resolv.conf",
     .help = "The name server that is asked for the addresses of origins and of Redis. off "
             "means the default."},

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
     .help = "Cookies that the cache disregards, and removes from the requests that fill it."},
    {ROUTE_AS(keep_cookies, cookies.kept, PATTERN), .is_list = true, .unset = "all",
     .help = "The only cookies that count: all others are ignored."},
    {ROUTE_AS(ignore_query, query.names.ignored, PATTERN), .is_list = true,
     .adding_starts_anew = true,
     .help = "Query parameters that are left out of the key, and of the request that fills it."},
    {ROUTE_AS(keep_query, query.names.kept, PATTERN), .is_list = true, .unset = "all",
     .help = "The only query parameters that count: all others are ignored."},
    {ROUTE_AS(sort_query, query.sorts, BOOL), .fallback = "false",
     .help = "Sorts query parameters by name, so that their order makes no difference."},
    {ROUTE(ignore_vary, VARY_NAME), .is_list = true,
     .help = "Headers that are taken out of a response's Vary, and out of the request that fills "
             "the cache."},
    {ROUTE(vary_on, VARY_NAME), .is_list = true,
     .help = "Headers that are added to a response's Vary."},
    {RULE(set_cookie, set_cookie, SET_COOKIE), .fallback = "pass",
     .help = "What becomes of a cacheable response with Set-Cookie. pass neither stores nor shares "
             "it, strip stores it without the field, and store gives every client that cookie."},
    {ROUTE(client_reload, BOOL), .fallback = "true",
     .help = "Whether a client's Cache-Control or Pragma can force a fresh object to be checked "
             "with the origin."},
    {ROUTE(prefetch, BOOL), .fallback = "true",
     .help = "Whether objects may be fetched before a client asks."},

    {RULE(default_ttl, default_ttl, DURATION), .heading = "Lifetimes",
     .help = "The lifetime of a response for which the origin gives none. It does not apply if the "
             "request had a cookie."},
    {RULE(force_ttl, forced_ttl, DURATION),
     .help = "A lifetime that replaces the origin's, overrides no-cache and strips Set-Cookie. "
             "The cache is then filled without cookies, and every client gets that page unless "
             "bypass_cookies says otherwise. private, no-store and Authorization still hold."},
    {RULE(not_found_ttl, not_found_ttl, OPTIONAL_DURATION), .unset = "as for other responses",
     .help = "The lifetime of a 404 or 410, in place of default_ttl, force_ttl or a guess."},
    {RULE(ignore_no_store, ignores_no_store, BOOL), .fallback = "false",
     .help = "Stores responses that say no-store, for an origin that says so of public pages. It "
             "does not apply if the request had a cookie or Authorization, and private still holds."},
    {RULE(grace, grace, DURATION),
     .help = "How long past its lifetime a response is served while it is refreshed, if it has no "
             "stale-while-revalidate of its own and does not forbid that."},
    {RULE(heuristic_limit, heuristic_cap, DURATION), .fallback = "1d",
     .help = "The longest lifetime to guess from Last-Modified. 0 turns guessing off."},
    {ROUTE(stale_limit, DURATION), .fallback = "1h",
     .help = "How long past its lifetime an object may be served while the origin is out of "
             "reach, unless the response forbids it."},
    {ROUTE(stale_on, ERROR_STATUS), .is_list = true,
     .help = "Statuses that count as the origin being out of reach, so that stale_limit applies."},

    {ROUTE(compress, CODING), .heading = "Compression", .is_list = true,
     .fallback = "gzip, br, zstd",
     .help = "The codings in which text is offered to clients. With {}, nothing is compressed or "
             "decoded."},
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
     .help = "Headers for clients, written as in set_request_headers. They change nothing of what "
             "is stored, or for how long."},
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
     .help = "What the paths that the route serves start with."},
    {MATCH(subtree, PATH_PREFIX), .is_list = true,
     .help = "Paths that the route serves with all that is below them, besides those of path. "
             "/cart matches /cart and /cart/items, but not /cartoons."},
    {MATCH(suffix, PATH_SUFFIX), .is_list = true, .unset = "any ending",
     .help = "What the paths that the route serves end with, in any case, such as .css. The query "
             "is no part of a path."},
    {MATCH(pattern, REGEX), .is_list = true, .unset = "any path",
     .help = "Regular expressions (PCRE2), one of which must match somewhere in the decoded path. "
             "Write them in single quotes."},
    {MATCH(redirect, DESTINATION),
     .help = "Where the route redirects every request, such as "
             "\"https://example.com{path}{query}\". It then needs no origin."},

    {CERTIFICATE(chain), .heading = "Certificate sections",
     .help = "The certificate and then its intermediates, in PEM form. A client gets the first "
             "certificate that has the name it asks for, or else the first of all."},
    {CERTIFICATE(key), .unset = "the chain's file",
     .help = "The private key, in PEM form and with no passphrase."},
};
/* clang-format on */

const size_t SETTING_COUNT = COUNT_OF(SETTINGS);
