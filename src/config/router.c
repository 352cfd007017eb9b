#include "config/router.h"

#include <stdlib.h>
#include <strings.h>

#include "base/regex.h"
#include "config/path.h"
#include "http/key.h"

/* One host, one path and one suffix of a route. */
struct claim {
    struct str host;   /* "example.com", ".example.com" for a wildcard, or empty for any */
    struct str path;   /* decoded; empty for any */
    bool is_subtree;   /* the path must end where a segment does */
    struct str suffix; /* decoded; empty for any */
    const struct route *route;
    const struct route *in_doubt; /* the same route, for a path that may belong to another */
};

struct router {
    size_t count;
    bool has_hosts;
    bool has_paths;
    bool reads_paths;      /* for that reason, or because an origin has a prefix */
    struct claim claims[]; /* in order of precedence, and so by host */
};

static int longer_first(size_t a, size_t b)
{
    return (a < b) - (a > b);
}

static int compare_nocase(struct str a, struct str b)
{
    if (a.len != b.len)
        return longer_first(a.len, b.len);
    return a.len ? strncasecmp(a.ptr, b.ptr, a.len) : 0;
}

/* Routes with a pattern go first, in the order of the file. */
static size_t pattern_rank(const struct route *route)
{
    return route->pattern.count ? SIZE_MAX - route->index : 0;
}

static int compare_claims(const void *first, const void *second)
{
    const struct claim *a = first, *b = second;
    int order = compare_nocase(a->host, b->host);
    if (!order)
        order = longer_first(a->path.len, b->path.len);
    if (!order && a->path.len)
        order = memcmp(a->path.ptr, b->path.ptr, a->path.len);
    if (!order)
        order = longer_first(pattern_rank(a->route), pattern_rank(b->route));
    if (!order)
        order = compare_nocase(a->suffix, b->suffix);
    return order ? order : b->is_subtree - a->is_subtree;
}

/* Whether it asks more of a path than how that starts. */
static bool claim_is_narrow(const struct claim *claim)
{
    return claim && (claim->is_subtree || claim->suffix.len || claim->route->pattern.count);
}

/* The strict reading of the list's item, which is empty if the list is. */
static bool read_item(struct text_list list, size_t index, struct str *reading, struct arena *arena,
                      struct error *error)
{
    struct str text = str_from(list.count ? list.items[index] : NULL);
    struct buffer out = {arena_alloc(arena, text.len + 1, 1, error), .capacity = text.len + 1};
    if (!out.data)
        return false;
    path_read_strictly(&out, text);
    *reading = buffer_str(&out);
    return true;
}

static size_t place_count(const struct route *route)
{
    return MAX(route->path.count + route->subtree.count, 1);
}

/* `index` counts the route's paths and then its subtrees. */
static bool claim_place(struct claim *claim, size_t index, struct arena *arena, struct error *error)
{
    const struct route *route = claim->route;
    bool is_subtree = route->subtree.count && index >= route->path.count;
    if (!read_item(is_subtree ? route->subtree : route->path,
                   is_subtree ? index - route->path.count : index, &claim->path, arena, error))
        return false;
    claim->is_subtree = is_subtree && claim->path.len > 1;
    if (claim->is_subtree && str_ends_with(claim->path, STR("/")))
        claim->path.len--;
    /* Or a route whose path is "/" would leave nothing to this one. */
    if (!claim->path.len && (route->suffix.count || route->pattern.count))
        claim->path = STR("/");
    return true;
}

static void add_for_each_host(struct router *router, struct claim claim)
{
    struct text_list hosts = claim.route->host;
    for (size_t i = 0; i < MAX(hosts.count, 1); i++) {
        if (hosts.count)
            claim.host = str_from(hosts.items[i] + (*hosts.items[i] == '*'));
        router->claims[router->count++] = claim;
    }
    router->has_hosts |= hosts.count > 0;
    router->has_paths |= claim.path.len > 1 || claim_is_narrow(&claim);
    router->reads_paths |= router->has_paths || claim.route->origin_has_prefix;
}

static bool add_claims(struct router *router, const struct route *route, struct arena *arena,
                       struct error *error)
{
    struct route *in_doubt = arena_alloc(arena, 1, sizeof *in_doubt, error);
    if (!in_doubt)
        return false;
    *in_doubt = *route;
    in_doubt->is_in_doubt = in_doubt->bypass = true;

    struct claim claim = {.route = route, .in_doubt = in_doubt};
    for (size_t p = 0; p < place_count(route); p++) {
        if (!claim_place(&claim, p, arena, error))
            return false;
        for (size_t s = 0; s < MAX(route->suffix.count, 1); s++) {
            if (!read_item(route->suffix, s, &claim.suffix, arena, error))
                return false;
            add_for_each_host(router, claim);
        }
    }
    return true;
}

const struct router *router_create(const struct route *routes, size_t count, struct arena *arena,
                                   struct error *error)
{
    size_t claims = 0;
    for (const struct route *route = routes; route < routes + count; route++)
        claims += MAX(route->host.count, 1) * place_count(route) * MAX(route->suffix.count, 1);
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
            error_set(error, "the routes \"%s\" and \"%s\" have the same host%s",
                      claim[0].route->name, claim[1].route->name,
                      claim->suffix.len ? ", path and suffix" : " and path");
            return NULL;
        }
    }
    return router;
}

/* One request on its way through the claims. */
struct search {
    const struct router *router;
    struct str host;
    bool gave_up; /* on a pattern, so that no result can be trusted */
};

static bool ends_with_nocase(struct str text, struct str suffix)
{
    /* The first byte, as a rule a dot, tells most suffixes apart without a call. */
    struct str end = str_skip(text, text.len - MIN(suffix.len, text.len));
    return end.len == suffix.len && char_lower(*end.ptr) == char_lower(*suffix.ptr) &&
           str_equal_nocase(end, suffix);
}

static bool claim_matches(const struct claim *claim, struct str path, struct search *search)
{
    size_t length = claim->path.len;
    if ((claim->suffix.len && !ends_with_nocase(path, claim->suffix)) ||
        !str_starts_with(path, claim->path) ||
        (claim->is_subtree && path.len > length && path.ptr[length] != '/'))
        return false;
    struct regex_list patterns = claim->route->pattern;
    enum regex_result result = patterns.count ? REGEX_NO_MATCH : REGEX_MATCH;
    for (size_t i = 0; i < patterns.count && result == REGEX_NO_MATCH; i++)
        result = path.len > REGEX_LONGEST_CLIENT_TEXT ? REGEX_GAVE_UP
                                                      : regex_match(patterns.items[i], path);
    search->gave_up |= result == REGEX_GAVE_UP;
    return result != REGEX_NO_MATCH;
}

static const struct claim *find_at_host(struct search *search, struct str host, struct str path)
{
    const struct router *router = search->router;
    size_t low = 0, high = router->count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (compare_nocase(router->claims[middle].host, host) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    for (; low < router->count && compare_nocase(router->claims[low].host, host) == 0; low++)
        if (claim_matches(&router->claims[low], path, search))
            return &router->claims[low];
    return NULL;
}

static const struct claim *find_claim(struct search *search, struct str path)
{
    /* "a.b.c", then ".b.c", ".c" and "". */
    struct str host = search->host;
    const struct claim *claim;
    while (!(claim = find_at_host(search, host, path)) && host.len) {
        host = str_skip(host, 1);
        host = str_skip(host, str_find(host, '.'));
    }
    return claim;
}

static const struct route *route_of_readings(struct search *search, struct str strict,
                                             struct str loose)
{
    const struct claim *claim = find_claim(search, strict);
    const struct route *route = claim ? claim->route : NULL;
    /* Behind a prefix, ".." would lead to the rest of the origin's server. */
    if (!route ||
        ((search->router->has_paths || route->origin_has_prefix) && path_has_dot_segment(strict)))
        return NULL;
    const struct str others[] = {loose, path_cut_early(strict), path_cut_early(loose)};
    for (size_t i = 0; i < COUNT_OF(others); i++) {
        const struct claim *rival =
            str_equal(others[i], strict) ? claim : find_claim(search, others[i]);
        if (rival && rival < claim && !str_starts_with(strict, rival->path))
            return NULL;
        /* Honest names have such bytes too, as in "why%3F.png", so these are served. */
        if ((!rival || rival->route != claim->route) &&
            (claim_is_narrow(claim) || claim_is_narrow(rival)))
            route = claim->in_doubt;
    }
    return route;
}

static const struct route *route_of_spelling(struct search *search, struct str path)
{
    char strict_space[REGEX_LONGEST_CLIENT_TEXT], loose_space[REGEX_LONGEST_CLIENT_TEXT];
    struct buffer strict = BUFFER_OVER(strict_space), loose = BUFFER_OVER(loose_space);
    path_read_strictly(&strict, path);
    path_read_loosely(&loose, buffer_str(&strict));
    const struct route *route =
        strict.failed || loose.failed
            ? NULL
            : route_of_readings(search, buffer_str(&strict), buffer_str(&loose));
    buffer_free(&strict);
    buffer_free(&loose);
    return route;
}

const struct route *config_route(const struct config *config, struct str authority,
                                 struct str target)
{
    const struct router *router = config->router;
    if (!router->has_hosts && !router->reads_paths)
        return router->claims->route;

    struct search search = {router, router->has_hosts ? http_authority_host(authority) : STR(""),
                            false};
    if (str_ends_with(search.host, STR(".")))
        search.host.len--;
    struct str path = router->reads_paths ? str_take(target, str_find(target, '?')) : STR("/");
    const struct route *route;
    if (path_is_plain(path)) {
        const struct claim *claim = find_claim(&search, path);
        route = claim ? claim->route : NULL;
    } else {
        route = route_of_spelling(&search, path);
    }
    return search.gave_up ? NULL : route;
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
