#include "rules/expansion.h"

#include "config/origin_url.h"
#include "config/path.h"
#include "rules/forwarded.h"

struct str context_host(const struct request_context *context)
{
    /* What a pre-fetch has was believed when its variant was stored. */
    bool believed = !context->peer || peer_is_trusted(context->peer, context->config);
    struct str host = believed ? forwarded_host(context->request) : STR("");
    return host.len && authority_is_valid(host) ? host : context->url.authority;
}

/* Also escapes what would end a quoted string or a link, and what browsers take for a slash. */
static void append_escaped(struct buffer *out, struct str text)
{
    for (size_t i = 0; i < text.len; i++) {
        unsigned char c = (unsigned char)text.ptr[i];
        if (c <= ' ' || c > '~' || c == '"' || c == '<' || c == '>' || c == '\\')
            buffer_printf(out, "%%%02X", c);
        else
            buffer_append_char(out, (char)c);
    }
}

static struct str shortest_rest(struct str path, struct text_list prefixes, struct str shortest)
{
    for (size_t i = 0; i < prefixes.count; i++) {
        struct str rest = path_after(path, str_from(prefixes.items[i]));
        if (rest.len < shortest.len)
            shortest = rest;
    }
    return shortest;
}

static struct str rest_of(struct str path, const struct route *route)
{
    struct str rest = shortest_rest(path, route->path, path_after(path, STR("/")));
    return shortest_rest(path, route->subtree, rest);
}

static void append_client_ip(struct buffer *out, const struct request_context *context)
{
    if (!context->peer)
        return;
    char text[ADDRESS_TEXT_SIZE];
    struct address client = forwarded_client(context->request, context->peer, context->config);
    buffer_append(out, address_format_host(&client, text));
}

static void append_placeholder(struct buffer *out, enum placeholder placeholder,
                               const struct request_context *context)
{
    struct str target = context->url.target, path = str_take(target, str_find(target, '?'));
    switch (placeholder) {
    case PLACEHOLDER_CLIENT_IP:
        append_client_ip(out, context);
        break;
    case PLACEHOLDER_SCHEME:
        buffer_append(out, context->url.tls ? STR("https") : STR("http"));
        break;
    case PLACEHOLDER_HOST:
        append_escaped(out, context_host(context));
        break;
    case PLACEHOLDER_PATH:
        append_escaped(out, path);
        break;
    case PLACEHOLDER_QUERY:
        append_escaped(out, str_skip(target, path.len));
        break;
    case PLACEHOLDER_REST:
        append_escaped(out, rest_of(path, context->route));
        break;
    case PLACEHOLDER_NONE:
        break;
    }
}

void template_expand(struct buffer *out, const struct text_template *text,
                     const struct request_context *context)
{
    const struct template_piece *piece = text->pieces;
    for (; piece->placeholder != PLACEHOLDER_NONE; piece++) {
        buffer_append(out, piece->text);
        append_placeholder(out, piece->placeholder, context);
    }
    buffer_append(out, piece->text);
}
