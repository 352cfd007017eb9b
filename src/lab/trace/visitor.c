#include "lab/trace/visitor.h"

#include "base/hash.h"
#include "lab/trace/entry.h"
#include "lab/trace/scan.h"

uint64_t trace_name(struct str text)
{
    return hash_bytes(&(struct hash_seed){{0}}, text) | 1;
}

/* Load balancers log a port, which changes with each connection, and proxies a list. */
static struct str bare_address(struct str client)
{
    client = str_cut(&client, ',');
    if (str_starts_with(client, STR("[")))
        return str_cut(&client, ']');
    size_t colon = str_find(client, ':');
    struct str rest = str_skip(client, colon + 1);
    return str_find(rest, ':') == rest.len ? str_take(client, colon) : client;
}

/* Spelled as the key of a request for it would be. */
static uint64_t referer_name(struct str referer, bool has_host)
{
    if (is_blank(referer))
        return 0;
    if (str_starts_with(referer, STR("http://")) || str_starts_with(referer, STR("https://"))) {
        referer = str_skip(referer, str_find(referer, '/') + 2);
        referer = str_skip(referer, has_host ? 0 : str_find(referer, '/'));
    }
    return trace_name(referer);
}

struct visitor visitor_of(const struct entry *entry, bool has_host)
{
    const struct str *fields = entry->fields;
    if (is_blank(fields[FIELD_CLIENT]))
        return (struct visitor){0};
    struct str referer = fields[FIELD_REFERER];
    return (struct visitor){
        .referer = fields[FIELD_KEY].ptr && !is_blank(referer) ? trace_name(referer)
                                                               : referer_name(referer, has_host),
        .address = (uint32_t)trace_name(bare_address(fields[FIELD_CLIENT])),
        .agent = trace_name(fields[FIELD_AGENT]) >> 34 & 0x3fffffff,
        .kind = str_equal(fields[FIELD_KIND], STR("asset"))  ? KIND_ASSET
                : str_equal(fields[FIELD_KIND], STR("page")) ? KIND_PAGE
                                                             : KIND_UNKNOWN,
    };
}
