#include "rules/forwarded.h"

#include "http/head.h"
#include "http/syntax.h"

/* What the user's agent asked the first proxy for. */
struct destination {
    struct str scheme;
    struct str host;
    struct str port;  /* if X-Forwarded-Port adds one to `host` */
    bool goes_unsaid; /* the origin's Host is the same */
};

static struct str first_member(const struct http_fields *fields, enum http_name id)
{
    struct http_list list = http_list_of(fields, id);
    struct str member;
    return http_list_next(&list, &member) ? member : (struct str){0};
}

/* Of one member of Forwarded; empty if it has none. */
static struct str parameter_of(struct str hop, struct str name)
{
    while (hop.len) {
        struct str value = str_trim(str_cut(&hop, ';'));
        if (str_equal_nocase(str_cut(&value, '='), name))
            return str_starts_with(value, STR("\"")) ? str_take(str_skip(value, 1), value.len - 2)
                                                     : value;
    }
    return (struct str){0};
}

struct str forwarded_scheme(const struct http_request *request)
{
    struct str scheme = first_member(&request->fields, HTTP_X_FORWARDED_PROTO);
    return scheme.len ? scheme
                      : parameter_of(first_member(&request->fields, HTTP_FORWARDED), STR("proto"));
}

static struct str host_named_by(const struct http_fields *fields)
{
    struct str host = first_member(fields, HTTP_X_FORWARDED_HOST);
    return host.len ? host : parameter_of(first_member(fields, HTTP_FORWARDED), STR("host"));
}

struct str forwarded_host(const struct http_request *request)
{
    return host_named_by(&request->fields);
}

static bool hops_name_only(const struct http_fields *fields, struct str host)
{
    struct http_list hops = http_list_of(fields, HTTP_FORWARDED);
    for (struct str hop; http_list_next(&hops, &hop);) {
        struct str named = parameter_of(hop, STR("host"));
        if (named.len && !str_equal_nocase(named, host))
            return false;
    }
    return true;
}

bool forwarded_names_other_host(const struct http_request *request)
{
    return http_fields_has(&request->fields, HTTP_FORWARDED) &&
           !first_member(&request->fields, HTTP_X_FORWARDED_HOST).len &&
           !hops_name_only(&request->fields, request->authority);
}

/* With or without brackets and a port. Anything else gives the address "unknown". */
static struct address address_of_node(struct str node)
{
    struct address address = {0};
    struct str host = http_authority_host(node);
    if (str_starts_with(host, STR("[")))
        host = str_take(str_skip(host, 1), host.len - 2);
    bool known = address_parse_host(node, &address) || address_parse_host(host, &address);
    return known ? address : (struct address){0};
}

static bool is_same_node(struct str a, struct str b)
{
    struct address first = address_of_node(a), second = address_of_node(b);
    return first.any.sa_family == AF_UNSPEC ? second.any.sa_family == AF_UNSPEC
                                            : address_equal(&first, &second);
}

/* Parsers differ over a parameter that is repeated, or that stands inside another. So its name may
 * occur only where it is read here. */
static bool is_unambiguous(struct str hop, struct str name)
{
    size_t mentions = 0;
    for (struct str rest = hop; rest.len; rest = str_skip(rest, 1))
        mentions += str_starts_with_nocase(rest, name) &&
                    str_starts_with(str_trim(str_skip(rest, name.len)), STR("="));
    return mentions == (parameter_of(hop, name).len > 0);
}

static bool hops_are_unambiguous(const struct http_fields *fields)
{
    struct http_list hops = http_list_of(fields, HTTP_FORWARDED);
    for (struct str hop; http_list_next(&hops, &hop);)
        if (!is_unambiguous(hop, STR("host")) || !is_unambiguous(hop, STR("proto")))
            return false;
    return true;
}

/* Whether the request's Forwarded can go on as it is. */
static bool hops_agree(const struct http_fields *fields, const struct destination *destination)
{
    struct str scheme = parameter_of(first_member(fields, HTTP_FORWARDED), STR("proto"));
    if (!http_fields_has(fields, HTTP_FORWARDED) || !hops_are_unambiguous(fields) ||
        (scheme.len && !str_equal_nocase(scheme, destination->scheme)) ||
        (first_member(fields, HTTP_X_FORWARDED_HOST).len &&
         !hops_name_only(fields, destination->host)))
        return false;

    struct http_list hops = http_list_of(fields, HTTP_FORWARDED);
    struct http_list nodes = http_list_of(fields, HTTP_X_FORWARDED_FOR);
    struct str hop, node;
    while (http_list_next(&nodes, &node))
        if (!http_list_next(&hops, &hop) || !is_same_node(parameter_of(hop, STR("for")), node))
            return false;
    return !http_fields_has(fields, HTTP_X_FORWARDED_FOR) || !http_list_next(&hops, &hop);
}

/* Walks the clients and proxies that the request names, the first of them first. */
static struct http_list nodes_of(const struct http_fields *fields)
{
    bool listed = http_fields_has(fields, HTTP_X_FORWARDED_FOR);
    return http_list_of(fields, listed ? HTTP_X_FORWARDED_FOR : HTTP_FORWARDED);
}

static struct address address_of_member(const struct http_list *nodes, struct str member)
{
    return address_of_node(nodes->id == HTTP_FORWARDED ? parameter_of(member, STR("for")) : member);
}

struct address forwarded_client(const struct http_request *request, const struct peer *peer,
                                const struct config *config)
{
    struct address client = peer->address;
    if (!peer_is_trusted(peer, config))
        return client;
    struct http_list nodes = nodes_of(&request->fields);
    for (struct str member; http_list_next(&nodes, &member);) {
        struct address address = address_of_member(&nodes, member);
        if (!network_list_contains(config->trusted_proxies, &address))
            client = address;
    }
    return client;
}

static void write_x_forwarded_for(struct buffer *out, const struct http_fields *fields,
                                  struct str client)
{
    buffer_append(out, STR("X-Forwarded-For: "));
    struct http_list nodes = nodes_of(fields);
    for (struct str member; http_list_next(&nodes, &member);) {
        char text[ADDRESS_TEXT_SIZE];
        if (nodes.id == HTTP_FORWARDED) {
            struct address address = address_of_member(&nodes, member);
            member = address_format_host(&address, text);
        }
        buffer_append(out, member);
        buffer_append(out, STR(", "));
    }
    buffer_append(out, client);
    buffer_append(out, STR("\r\n"));
}

static void write_for(struct buffer *out, struct str address)
{
    bool is_ipv6 = str_find(address, ':') < address.len;
    buffer_append(out, is_ipv6 ? STR("for=\"[") : STR("for="));
    buffer_append(out, address);
    buffer_append(out, is_ipv6 ? STR("]\"") : STR(""));
}

/* A client can choose these texts, so none may end its quotes or begin another parameter. */
static bool is_quotable(struct str host)
{
    for (size_t i = 0; i < host.len; i++) {
        char c = host.ptr[i];
        if (!http_is_token_char(c) && c != ':' && c != '[' && c != ']')
            return false;
    }
    return host.len > 0;
}

/* Applications read the first hop, and then ignore X-Forwarded-*. This adds what `hop` lacks. */
static void write_destination(struct buffer *out, struct str hop,
                              const struct destination *destination)
{
    if (!parameter_of(hop, STR("proto")).len) {
        buffer_append(out, STR(";proto="));
        buffer_append(out, destination->scheme);
    }
    if (destination->goes_unsaid || parameter_of(hop, STR("host")).len ||
        !is_quotable(destination->host))
        return;
    bool quoted = destination->port.len || !http_is_token(destination->host);
    buffer_append(out, quoted ? STR(";host=\"") : STR(";host="));
    buffer_append(out, destination->host);
    buffer_append(out, destination->port.len ? STR(":") : STR(""));
    buffer_append(out, destination->port);
    buffer_append(out, quoted ? STR("\"") : STR(""));
}

static void write_forwarded(struct buffer *out, const struct http_fields *fields,
                            const struct destination *destination, struct str client)
{
    bool kept = hops_agree(fields, destination), first = true;
    struct http_list hops = kept ? http_list_of(fields, HTTP_FORWARDED) : nodes_of(fields);
    buffer_append(out, STR("Forwarded: "));
    for (struct str member; http_list_next(&hops, &member); first = false) {
        char text[ADDRESS_TEXT_SIZE];
        struct address address = address_of_member(&hops, member);
        if (kept)
            buffer_append(out, member);
        else
            write_for(out, address_format_host(&address, text));
        if (first)
            write_destination(out, kept ? member : STR(""), destination);
        buffer_append(out, STR(", "));
    }
    write_for(out, client);
    write_destination(out, STR(""),
                      first ? destination
                            : &(struct destination){destination->scheme, .goes_unsaid = true});
    buffer_append(out, STR("\r\n"));
}

static struct destination destination_of(const struct http_fields *fields,
                                         const struct http_url *url, struct str host)
{
    struct destination destination = {
        .scheme = url->tls ? STR("https") : STR("http"),
        .host = host_named_by(fields),
    };
    if (!destination.host.len)
        destination.host = url->authority;

    uint64_t number;
    struct str port = http_fields_get_named(fields, STR("X-Forwarded-Port"));
    if (str_to_uint(port, &number) && number != (url->tls ? 443 : 80) &&
        http_authority_host(destination.host).len == destination.host.len)
        destination.port = port;
    destination.goes_unsaid = !destination.port.len && str_equal_nocase(destination.host, host);
    return destination;
}

void forwarded_write(struct buffer *out, const struct http_request *request,
                     const struct http_url *url, struct str host, const struct address *client)
{
    const struct http_fields *fields = &request->fields;
    struct destination destination = destination_of(fields, url, host);
    if (client) {
        char text[ADDRESS_TEXT_SIZE];
        struct str address = address_format_host(client, text);
        write_x_forwarded_for(out, fields, address);
        write_forwarded(out, fields, &destination, address);
    }
    http_write_field(out, STR("X-Forwarded-Proto"), destination.scheme);
    /* A host that only Forwarded gave is the request's own, but for its spelling, or is not cached.
     */
    if (destination.host.len && !http_fields_has(fields, HTTP_X_FORWARDED_HOST))
        http_write_field(out, STR("X-Forwarded-Host"),
                         forwarded_names_other_host(request) ? destination.host : url->authority);
}
