#include "rules/redirect.h"

#include "config/path.h"

static struct str path_of(struct str target)
{
    return str_take(target, str_find(target, '?'));
}

/* Only by its plain spelling, or "/exempt/../page" would be served too. */
static bool is_exempt(const struct request_context *context)
{
    const struct route *route = context->route;
    struct str path = path_of(context->url.target);
    for (size_t i = 0; route->origin.count && i < route->redirect_except.count; i++) {
        struct str prefix = str_from(route->redirect_except.items[i]);
        if (str_starts_with(path, prefix) && path_is_plain(str_skip(path, prefix.len - 1)))
            return true;
    }
    return false;
}

static struct str port_of(struct str authority)
{
    return str_skip(authority, http_authority_host(authority).len);
}

/* Without a port, any will do. */
static bool is_canonical(const struct http_url *url, struct str canonical)
{
    if (port_of(canonical).len)
        return http_same_origin(url, &(struct http_url){url->tls, canonical, STR("")});
    return !canonical.len || str_equal_nocase(http_authority_host(url->authority), canonical);
}

static struct http_url public_url(const struct request_context *context)
{
    return (struct http_url){context->url.tls, context_host(context), context->url.target};
}

bool redirect_applies(const struct request_context *context)
{
    const struct route *route = context->route;
    struct http_url url = public_url(context);
    return (route->redirect.pieces || (route->redirect_to_https && !url.tls) ||
            !is_canonical(&url, str_from(route->canonical_host))) &&
           !is_exempt(context);
}

/* A client would take "//name" for another host. */
static void merge_leading_slashes(struct buffer *out)
{
    size_t slashes = 0;
    while (slashes < out->len && out->data[slashes] == '/')
        slashes++;
    if (slashes > 1)
        buffer_drain(out, slashes - 1);
}

static bool comes_back(struct str destination, const struct request_context *context)
{
    struct http_url own = public_url(context), next = own;
    next.target = str_take(destination, str_find(destination, '#'));
    if (!str_starts_with(destination, STR("/")) &&
        !(http_url_split(next.target, &next) && http_same_origin(&next, &own)))
        return false;
    struct request_context then = *context;
    then.url.target = str_starts_with(next.target, STR("/")) ? next.target : STR("/");
    then.route = config_route(context->config, context->url.authority, then.url.target);
    return then.route && then.route->index == context->route->index && !is_exempt(&then);
}

static enum redirect write_own_destination(struct buffer *out,
                                           const struct request_context *context)
{
    const struct text_template *destination = &context->route->redirect;
    if (template_has(destination, PLACEHOLDER_HOST) && !context_host(context).len)
        return REDIRECT_LACKS_HOST;
    template_expand(out, destination, context);
    merge_leading_slashes(out);
    return !out->failed && comes_back(buffer_str(out), context) ? REDIRECT_LOOPS : REDIRECT_DUE;
}

enum redirect redirect_write(struct buffer *out, const struct request_context *context)
{
    const struct route *route = context->route;
    if (route->redirect.pieces)
        return write_own_destination(out, context);

    struct http_url url = public_url(context);
    struct str host = route->canonical_host ? str_from(route->canonical_host)
                                            : http_authority_host(url.authority);
    bool tls = url.tls || route->redirect_to_https;
    if (!host.len)
        return REDIRECT_LACKS_HOST;
    buffer_append(out, tls ? STR("https://") : STR("http://"));
    buffer_append(out, host);
    if (tls == url.tls && !port_of(host).len)
        buffer_append(out, port_of(url.authority));
    buffer_append_printable(out, url.target);
    return REDIRECT_DUE;
}

int redirect_status(const struct route *route, enum http_method method)
{
    static const int STATUSES[][2] = {
        [REDIRECT_301] = {301, 308}, [REDIRECT_302] = {302, 307}, [REDIRECT_303] = {303, 303},
        [REDIRECT_307] = {307, 307}, [REDIRECT_308] = {308, 308},
    };
    return STATUSES[route->redirect_status][method != HTTP_GET && method != HTTP_HEAD];
}
