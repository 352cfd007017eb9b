#include "tier/redis/entry.h"

#include <sodium/crypto_generichash.h>
#include <sodium/utils.h>

#include "http/packed_freshness.h"
#include "http/variant.h"

enum {
    VALUE_COUNT = 15 /* with the version and the CRC */
};

bool fleet_may_hold(struct str variant)
{
    return variant.len <= FLEET_MAX_VARIANT && !http_variant_is_personal(variant);
}

void fleet_entry_write(struct buffer *out, const struct fleet_entry *entry)
{
    buffer_reserve(out, VALUE_COUNT * PACKED_OVERHEAD + entry->key.len + entry->variant.len +
                            entry->tags.len + entry->head.len + entry->body.len);
    pack_open(out, FLEET_ENTRY_VERSION);
    pack_number(out, entry->position);
    pack_freshness_flags(out, &entry->freshness, entry->prefetchable);
    pack_real(out, entry->born);
    pack_real(out, entry->received);
    pack_freshness_spans(out, &entry->freshness);
    pack_span(out, entry->fetch_seconds);
    pack_text(out, entry->key);
    pack_text(out, entry->variant);
    pack_text(out, entry->tags);
    pack_text(out, entry->head);
    pack_text(out, entry->body);
    pack_seal(out);
}

bool fleet_entry_read(struct str stored, struct fleet_entry *entry)
{
    struct unpacker in = unpack_open(stored, FLEET_ENTRY_VERSION);
    entry->position = unpack_number(&in, UINT64_MAX);
    unpack_freshness_flags(&in, &entry->freshness, &entry->prefetchable);
    entry->born = unpack_real(&in);
    entry->received = unpack_real(&in);
    unpack_freshness_spans(&in, &entry->freshness);
    entry->fetch_seconds = unpack_span(&in);
    entry->key = unpack_text(&in);
    entry->variant = unpack_text(&in);
    entry->tags = unpack_text(&in);
    entry->head = unpack_text(&in);
    entry->body = unpack_text(&in);
    return !in.failed && !in.rest.len;
}

void fleet_name_entry(const char *prefix, struct str key, struct buffer *name)
{
    unsigned char digest[crypto_generichash_BYTES_MIN];
    char hex[2 * sizeof digest + 1];
    crypto_generichash(digest, sizeof digest, (const unsigned char *)key.ptr, key.len, NULL, 0);
    buffer_printf(name, "%sv%d:%s", prefix, FLEET_ENTRY_VERSION,
                  sodium_bin2hex(hex, sizeof hex, digest, sizeof digest));
}
