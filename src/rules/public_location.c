#include "rules/public_location.h"

#include "config/origin_url.h"

enum naming {
    NAMES_NO_ORIGIN,
    NAMES_HOST_SENT,    /* the origin has built it from the request's Host */
    NAMES_ANOTHER_HOST, /* it has been asked under one name, and insists on its own */
};

static enum naming naming_of(const struct http_url *named, const struct origin_url *origin,
                             struct str sent_host, bool client_has_tls)
{
    /* Such a redirect wants TLS, and would come back for ever without it. */
    if (named->tls && !origin->tls && !client_has_tls)
        return NAMES_NO_ORIGIN;
    struct http_url sent = {named->tls, sent_host.len ? sent_host : origin->authority, STR("")};
    bool has_host_sent = str_equal_nocase(http_authority_host(named->authority),
                                          http_authority_host(sent.authority));
    bool is_socket = origin->socket_path.len > 0;
    /* Many servers add the port that they listen on. */
    if (http_same_origin(named, &sent) ||
        (has_host_sent && !is_socket && named->tls == origin->tls &&
         http_url_port(named) == origin->port))
        return NAMES_HOST_SENT;
    struct http_url own = {named->tls, origin->authority, STR("")};
    return !is_socket && http_same_origin(named, &own) ? NAMES_ANOTHER_HOST : NAMES_NO_ORIGIN;
}

/* As in "http://site/" for a client of "https://site/": the origin may well mean it. */
static bool names_site(const struct http_url *named, struct str host)
{
    return http_same_origin(named, &(struct http_url){named->tls, host, STR("")}) ||
           str_equal_nocase(named->authority, http_authority_host(host));
}

bool public_location_write(struct buffer *out, struct str reference, struct str sent_host,
                           bool is_followed, const struct request_context *context)
{
    struct http_url named;
    struct str host = context_host(context);
    struct str url = str_take(reference, str_find(reference, '#'));
    if (!host.len || !http_reference_split(url, context->url.tls, &named) ||
        names_site(&named, host))
        return false;

    struct text_list origins = context->route->origin;
    enum naming naming = NAMES_NO_ORIGIN;
    for (size_t i = 0; i < origins.count && naming == NAMES_NO_ORIGIN; i++) {
        struct origin_url origin;
        struct error ignored;
        if (origin_url_parse(origins.items[i], &origin, &ignored))
            naming = naming_of(&named, &origin, sent_host, context->url.tls);
    }
    bool is_same_page = str_equal(named.target.len ? named.target : STR("/"), context->url.target);
    if (naming == NAMES_NO_ORIGIN || (naming == NAMES_ANOTHER_HOST && is_followed && is_same_page))
        return false;
    buffer_append(out, context->url.tls ? STR("https://") : STR("http://"));
    buffer_append(out, host);
    buffer_append(out, str_skip(reference, url.len - named.target.len));
    return !out->failed;
}
