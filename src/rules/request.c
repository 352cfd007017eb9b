#include "rules/request.h"

#include "base/regex.h"
#include "config/path.h"
#include "http/variant.h"
#include "rules/forwarded.h"

struct http_url request_url(const struct http_request *request, const struct peer *peer,
                            const struct config *config)
{
    struct http_url url = {peer->tls, request->authority, request->target};
    struct str scheme = peer_is_trusted(peer, config) ? forwarded_scheme(request) : STR("");
    if (scheme.len)
        url.tls = str_equal_nocase(scheme, STR("https"));
    return url;
}

static bool any_may_match(struct regex_list patterns, struct str subject)
{
    for (size_t i = 0; i < patterns.count; i++)
        if (subject.len > REGEX_LONGEST_CLIENT_TEXT ||
            regex_match(patterns.items[i], subject) != REGEX_NO_MATCH)
            return true;
    return false;
}

bool route_bypasses_url(const struct route *route, struct str target)
{
    if (!route->bypass_urls.count || path_is_plain(target))
        return any_may_match(route->bypass_urls, target);
    char space[4096];
    struct buffer decoded = BUFFER_OVER(space);
    path_read_strictly(&decoded, target);
    bool bypasses = decoded.failed || any_may_match(route->bypass_urls, buffer_str(&decoded));
    buffer_free(&decoded);
    return bypasses;
}

bool route_bypasses_for_cookie(const struct route *route, const struct http_request *request)
{
    if (http_fields_has(&request->fields, HTTP_COOKIE)) {
        struct http_cookies cookies = {.fields = &request->fields};
        for (struct str name, pair; http_cookies_next(&cookies, &name, &pair);)
            if (pattern_list_matches(route->bypass_cookies, name))
                return true;
    }
    return false;
}

bool route_bypasses(const struct route *route, const struct http_request *request)
{
    return route->bypass ||
           (route->bypass_cookies.count && route_bypasses_for_cookie(route, request)) ||
           (route->bypass_urls.count && route_bypasses_url(route, request->target));
}

bool request_wants_part(const struct http_request *request)
{
    struct str range = http_fields_get(&request->fields, HTTP_RANGE);
    return range.len && !str_equal(range, STR("bytes=0-"));
}

void request_write_variant(struct buffer *out, const struct config *config,
                           const struct http_request *request, const struct http_response *response)
{
    http_variant_write(out, request, response);
    if (config->trusted_proxies.count) {
        struct http_field field[1];
        struct http_response implied = {.fields = HTTP_FIELDS_OVER(field)};
        http_fields_add(&implied.fields, STR("Vary"),
                        STR("X-Forwarded-Host, X-Forwarded-Port, X-Forwarded-Prefix, "
                            "X-Forwarded-Scheme, X-Forwarded-Protocol, X-Forwarded-Ssl"));
        http_variant_write(out, request, &implied);
    }
}
