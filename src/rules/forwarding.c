#include "rules/forwarding.h"

#include "http/head.h"
#include "http/syntax.h"
#include "http/variant.h"
#include "rules/forwarded.h"
#include "rules/signature.h"

/* Many origins read '_' in a name as '-'. `wanted` is in lower case, and a final '*' in it matches
 * any rest. */
static bool name_matches(struct str name, const char *wanted)
{
    size_t i = 0;
    for (; wanted[i] && wanted[i] != '*'; i++)
        if (i == name.len || (name.ptr[i] == '_' ? '-' : char_lower(name.ptr[i])) != wanted[i])
            return false;
    return wanted[i] || i == name.len;
}

static bool name_is_among(struct str name, const char *const *wanted)
{
    while (*wanted && !name_matches(name, *wanted))
        wanted++;
    return *wanted != NULL;
}

static const char *const PROVENANCE[] = {
    "forwarded", "x-forwarded-*", "x-real-ip", "surrogate-capability", NULL,
};

static const char *const OVERRIDES[] = {
    "x-http-method-override", "x-http-method", "x-method-override", "x-original-url",
    "x-rewrite-url",          "x-host",        "x-original-host",   NULL,
};

static bool field_is_forwarded(const struct http_request *request, const struct http_field *field,
                               bool trusted)
{
    const uint64_t rewritten = HTTP_BIT(HTTP_HOST) | HTTP_BIT(HTTP_X_FORWARDED_PROTO);
    /* A proxy in front lets a name with underscores through without knowing it for its own. */
    bool believed = trusted && str_find(field->name, '_') == field->name.len;
    if (field->id == HTTP_UPGRADE)
        return request->wants_upgrade;
    if (field->id == HTTP_TE)
        return request->version != HTTP_1_0;
    if (field->id == HTTP_EXPECT)
        return request->expects_continue && request_signature(request) == SIGNATURE_OF_FIELDS;
    return !(HTTP_BIT(field->id) & rewritten) &&
           !http_field_is_hop_by_hop(&request->fields, field) &&
           !name_matches(field->name, "proxy") && /* CGI would make it HTTP_PROXY */
           (believed || !name_is_among(field->name, PROVENANCE));
}

/* Through such a tunnel the origin would read requests that no route or guard here has seen. */
static bool upgrade_is_to_http(const struct http_fields *fields)
{
    static const char *const CARRIERS[] = {"h2", "h2c", "http", "tls", NULL};
    struct http_list protocols = http_list_of(fields, HTTP_UPGRADE);
    for (struct str protocol; http_list_next(&protocols, &protocol);)
        if (name_is_among(http_leading_token(protocol), CARRIERS))
            return true;
    return false;
}

void forward_sanitise(struct http_request *request, bool trusted)
{
    struct http_fields *fields = &request->fields;
    if (request->wants_upgrade && upgrade_is_to_http(fields))
        request->wants_upgrade = false;

    bool keep[HTTP_MAX_FIELDS];
    size_t count = MIN(fields->count, COUNT_OF(keep));
    for (size_t i = 0; i < count; i++)
        keep[i] = field_is_forwarded(request, &fields->items[i], trusted);
    fields->count = 0;
    fields->present = 0;
    for (size_t i = 0; i < count; i++) {
        if (keep[i]) {
            fields->present |= HTTP_BIT(fields->items[i].id);
            fields->items[fields->count++] = fields->items[i];
        }
    }
}

bool forward_has_override(const struct http_request *request)
{
    /* Every hit comes through here, and most fields are ruled out by their first letter. */
    for (size_t i = 0; i < request->fields.count; i++) {
        struct str name = request->fields.items[i].name;
        if (char_lower(name.ptr[0]) == 'x' && name_is_among(name, OVERRIDES))
            return true;
    }
    return false;
}

bool forward_variant_needs_trust(struct str variant)
{
    for (struct http_field field; http_variant_next(&variant, &field);)
        if (name_is_among(field.name, PROVENANCE))
            return true;
    return false;
}

bool forward_has_traces(const struct http_request *request)
{
    for (size_t i = 0; i < request->fields.count; i++)
        if (name_is_among(request->fields.items[i].name, PROVENANCE))
            return true;
    return request->fields.present & (HTTP_BIT(HTTP_VIA) | HTTP_BIT(HTTP_CDN_LOOP));
}

static bool has_hop(const struct http_request *request, enum http_name id, const char *name)
{
    struct http_list hops = http_list_of(&request->fields, id);
    for (struct str hop; http_list_next(&hops, &hop);)
        if (str_ends_with(hop, str_from(name)))
            return true;
    return false;
}

bool forward_is_loop(const struct http_request *request, const char *via_name)
{
    return has_hop(request, HTTP_VIA, via_name) || has_hop(request, HTTP_CDN_LOOP, via_name);
}

/* Via, or CDN-Loop (RFC 8586), which names no protocol. */
static void write_hops(struct buffer *out, const struct http_request *request, enum http_name id,
                       const char *via_name)
{
    struct http_list hops = http_list_of(&request->fields, id);
    buffer_append(out, id == HTTP_VIA ? STR("Via: ") : STR("CDN-Loop: "));
    for (struct str hop; http_list_next(&hops, &hop);) {
        buffer_append(out, hop);
        buffer_append(out, STR(", "));
    }
    if (id == HTTP_VIA)
        buffer_append(out, request->version == HTTP_2     ? STR("2 ")
                           : request->version == HTTP_1_0 ? STR("1.0 ")
                                                          : STR("1.1 "));
    buffer_append(out, str_from(via_name));
    buffer_append(out, STR("\r\n"));
}

static void write_field(struct buffer *out, const struct http_request *request,
                        const struct http_field *field)
{
    uint64_t hops;
    if (field->id == HTTP_MAX_FORWARDS &&
        (request->method == HTTP_OPTIONS || request->method == HTTP_TRACE) &&
        str_to_uint(field->value, &hops) && hops > 0)
        buffer_printf(out, "Max-Forwards: %ju\r\n", (uintmax_t)(hops - 1));
    else
        http_write_field(out, field->name, field->value);
}

void forward_write_fields(struct buffer *out, const struct http_request *request,
                          const struct forwarding *forwarding)
{
    enum http_name hops = forwarding->loop_header == LOOP_HEADER_VIA ? HTTP_VIA : HTTP_CDN_LOOP;
    const uint64_t rewritten = HTTP_BIT(hops) | HTTP_BIT(HTTP_FORWARDED) |
                               HTTP_BIT(HTTP_X_FORWARDED_FOR) | HTTP_BIT(HTTP_TE) |
                               HTTP_BIT(HTTP_CONTENT_LENGTH);
    const struct http_fields *fields = &request->fields;

    for (size_t i = 0; i < fields->count; i++)
        if (!(HTTP_BIT(fields->items[i].id) & rewritten))
            write_field(out, request, &fields->items[i]);
    if (request->wants_upgrade)
        buffer_append(out, STR("Connection: upgrade\r\n"));
    else if (http_list_has(fields, HTTP_TE, STR("trailers")))
        buffer_append(out, STR("TE: trailers\r\nConnection: TE\r\n"));

    write_hops(out, request, hops, forwarding->via_name);
    forwarded_write(out, request, &forwarding->url, forwarding->host, forwarding->client);
    buffer_append(out, STR("Surrogate-Capability: forecache=\"Surrogate/1.0\"\r\n"));
}
