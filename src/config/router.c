#include "config/router.h"

#include <ctype.h>
#include <stdlib.h>
#include <strings.h>

#include "http/key.h"

enum {
    END_OF_PATH = -1
};

/* One host and one path of a route. */
struct claim {
    struct str host; /* "example.com", ".example.com" for a wildcard, or empty for any */
    struct str path; /* decoded; empty for any */
    const struct route *route;
};

struct router {
    size_t count;
    bool has_hosts;
    bool has_paths;
    struct claim claims[]; /* by host, and then the longest path first */
};

/* Takes the next byte of a path, or the one that an escape stands for. */
static int path_decode(struct str *rest)
{
    if (!rest->len || *rest->ptr == '?')
        return END_OF_PATH;
    int byte = (unsigned char)*rest->ptr;
    size_t width = 1;
    if (byte == '%' && rest->len >= 3 && isxdigit((unsigned char)rest->ptr[1]) &&
        isxdigit((unsigned char)rest->ptr[2])) {
        byte = (int)strtol((char[]){rest->ptr[1], rest->ptr[2], '\0'}, NULL, 16);
        width = 3;
    }
    *rest = str_skip(*rest, width);
    return byte;
}

/* Takes the next byte of a path as an origin is likely to see it: with escapes decoded and without
 * empty and "." segments, so that no spelling of a path slips past the route that is meant for it.
 */
static int path_next(struct str *rest)
{
    int taken = path_decode(rest);
    for (struct str ahead = *rest; taken == '/'; *rest = ahead) {
        int byte = path_decode(&ahead);
        bool is_dot = byte == '.';
        if (is_dot)
            byte = path_decode(&ahead);
        if (byte != '/' && !(is_dot && byte == END_OF_PATH))
            break;
    }
    return taken;
}

/* The same for the origins that take a backslash for a slash, or ignore what follows ';' in a
 * segment. */
static int path_next_loosely(struct str *rest)
{
    bool separated = false, ignoring = false;
    for (;;) {
        struct str before = *rest;
        int byte = path_next(rest);
        if (byte == '/' || byte == '\\') {
            separated = true;
            ignoring = false;
        } else if (byte == ';') {
            ignoring = true;
        } else if (!ignoring || byte == END_OF_PATH) {
            if (separated)
                *rest = before;
            return separated ? '/' : byte;
        }
    }
}

static bool path_starts_with(struct str target, struct str prefix, int (*next)(struct str *rest))
{
    for (size_t i = 0; i < prefix.len; i++)
        if (next(&target) != (unsigned char)prefix.ptr[i])
            return false;
    return true;
}

/* By either reading. A "." that both take for nothing does not count, as path_next skips it. */
static bool path_has_dot_segment(struct str target)
{
    size_t dots = 0;
    bool only_dots = true;
    for (;;) {
        int byte = path_next(&target);
        bool separates = byte == '/' || byte == '\\';
        if ((separates || byte == ';' || byte == END_OF_PATH) && only_dots &&
            (dots == 1 || dots == 2))
            return true;
        if (byte == END_OF_PATH)
            return false;
        only_dots = separates || (only_dots && byte == '.');
        dots = separates ? 0 : dots + 1;
    }
}

static int compare_hosts(struct str a, struct str b)
{
    if (a.len != b.len)
        return a.len < b.len ? -1 : 1;
    return a.len ? strncasecmp(a.ptr, b.ptr, a.len) : 0;
}

static int compare_claims(const void *first, const void *second)
{
    const struct claim *a = first, *b = second;
    int order = compare_hosts(a->host, b->host);
    if (order)
        return order;
    if (a->path.len != b->path.len)
        return a->path.len > b->path.len ? -1 : 1;
    return memcmp(a->path.ptr, b->path.ptr, a->path.len);
}

static bool add_claim(struct router *router, const struct route *route, const char *host,
                      const char *path, struct arena *arena, struct error *error)
{
    struct str rest = str_from(path);
    char *decoded = arena_alloc(arena, rest.len, 1, error);
    if (!decoded)
        return false;
    size_t length = 0;
    for (int byte; (byte = path_next(&rest)) != END_OF_PATH;)
        decoded[length++] = (char)byte;

    router->claims[router->count++] = (struct claim){
        .host = str_from(host && *host == '*' ? host + 1 : host),
        .path = {decoded, length},
        .route = route,
    };
    router->has_hosts |= host != NULL;
    router->has_paths |= length > 1;
    return true;
}

static bool add_claims(struct router *router, const struct route *route, struct arena *arena,
                       struct error *error)
{
    for (size_t h = 0; h < MAX(route->host.count, 1); h++)
        for (size_t p = 0; p < MAX(route->path.count, 1); p++)
            if (!add_claim(router, route, route->host.count ? route->host.items[h] : NULL,
                           route->path.count ? route->path.items[p] : NULL, arena, error))
                return false;
    return true;
}

const struct router *router_create(const struct route *routes, size_t count, struct arena *arena,
                                   struct error *error)
{
    size_t claims = 0;
    for (size_t i = 0; i < count; i++)
        claims += MAX(routes[i].host.count, 1) * MAX(routes[i].path.count, 1);
    struct router *router =
        arena_alloc(arena, 1, sizeof *router + claims * sizeof *router->claims, error);
    if (!router)
        return NULL;
    for (size_t i = 0; i < count; i++)
        if (!add_claims(router, &routes[i], arena, error))
            return NULL;

    qsort(router->claims, claims, sizeof *router->claims, compare_claims);
    for (const struct claim *claim = router->claims; claim + 1 < router->claims + claims; claim++) {
        if (claim[0].route != claim[1].route && compare_claims(claim, claim + 1) == 0) {
            error_set(error, "the routes \"%s\" and \"%s\" have the same host and path",
                      claim[0].route->name, claim[1].route->name);
            return NULL;
        }
    }
    return router;
}

static const struct claim *find_claim(const struct router *router, struct str host,
                                      struct str target)
{
    size_t low = 0, high = router->count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (compare_hosts(router->claims[middle].host, host) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    for (; low < router->count && compare_hosts(router->claims[low].host, host) == 0; low++)
        if (path_starts_with(target, router->claims[low].path, path_next) ||
            path_starts_with(target, router->claims[low].path, path_next_loosely))
            return &router->claims[low];
    return NULL;
}

static const struct route *find_route(const struct router *router, struct str authority,
                                      struct str target)
{
    if (!router->has_hosts && !router->has_paths)
        return router->claims->route;

    struct str host = router->has_hosts ? http_authority_host(authority) : STR("");
    if (str_ends_with(host, STR(".")))
        host.len--;
    /* "a.b.c", then ".b.c", ".c" and "". */
    const struct claim *claim;
    while (!(claim = find_claim(router, host, target)) && host.len) {
        host = str_skip(host, 1);
        host = str_skip(host, str_find(host, '.'));
    }
    /* A path that origins would place under different routes is safe in none. */
    if (!claim || !path_starts_with(target, claim->path, path_next) ||
        (router->has_paths && path_has_dot_segment(target)))
        return NULL;
    return claim->route;
}

const struct route *config_route(const struct config *config, struct str authority,
                                 struct str target)
{
    const struct route *route = find_route(config->router, authority, target);
    /* Behind a prefix, ".." would lead to the rest of the origin's server. */
    return route && route->origin_has_prefix && path_has_dot_segment(target) ? NULL : route;
}

bool authority_is_remote_name(struct str authority)
{
    struct str host = http_authority_host(authority);
    struct address address;
    return host.len && *host.ptr != '[' && !str_equal_nocase(host, STR("localhost")) &&
           !address_parse_host(host, &address);
}

bool route_forwards_host(const struct route *route, struct str authority)
{
    if (route->origin_host == ORIGIN_HOST_AUTO && route->origin_is_remote_name)
        return authority_is_remote_name(authority);
    return route->origin_host != ORIGIN_HOST_ORIGIN && authority.len > 0;
}
