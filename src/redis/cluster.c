#include "redis/cluster.h"

enum {
    CRC16_POLYNOMIAL = 0x1021,
    CRC16_TOP_BIT = 0x8000,
};

/* The XMODEM variant. */
static uint16_t crc16(struct str bytes)
{
    uint16_t crc = 0;
    for (size_t i = 0; i < bytes.len; i++) {
        crc ^= (uint16_t)((unsigned char)bytes.ptr[i] << CHAR_BIT);
        for (int bit = 0; bit < CHAR_BIT; bit++)
            crc = (uint16_t)(crc << 1 ^ (crc & CRC16_TOP_BIT ? CRC16_POLYNOMIAL : 0));
    }
    return crc;
}

/* If there is anything between the first '{' and the next '}', that alone counts. */
unsigned cluster_slot(struct str key)
{
    struct str rest = str_skip(key, str_find(key, '{') + 1);
    size_t end = str_find(rest, '}');
    return crc16(end > 0 && end < rest.len ? str_take(rest, end) : key) % CLUSTER_SLOTS;
}

bool redis_endpoint_make(struct str host, uint64_t port, const struct redis_endpoint *source,
                         struct redis_endpoint *endpoint)
{
    if (!host.len)
        host = source->port ? str_from(source->host) : STR("localhost");
    if (host.len >= sizeof endpoint->host || !port || port > UINT16_MAX)
        return false;
    *endpoint = (struct redis_endpoint){.port = (uint16_t)port};
    memcpy(endpoint->host, host.ptr, host.len);
    return true;
}

bool cluster_read_redirection(struct str text, const struct redis_endpoint *source, unsigned *slot,
                              struct redis_endpoint *target)
{
    uint64_t number, port;
    str_cut(&text, ' ');
    if (!str_to_uint(str_cut(&text, ' '), &number) || number >= CLUSTER_SLOTS || !text.len)
        return false;
    *slot = (unsigned)number;

    const char *colon = memrchr(text.ptr, ':', text.len); /* an IPv6 address has no brackets */
    struct str host = str_take(text, colon ? (size_t)(colon - text.ptr) : text.len);
    return str_to_uint(str_skip(text, host.len + 1), &port) &&
           redis_endpoint_make(host, port, source, target);
}

bool cluster_read_server(const redisReply *server, const struct redis_endpoint *source,
                         struct redis_endpoint *endpoint)
{
    return redis_endpoint_make(reply_text(reply_at(server, 0)),
                               (uint64_t)reply_number(reply_at(server, 1)), source, endpoint);
}

bool cluster_read_address(const redisReply *server, const struct redis_endpoint *source,
                          struct redis_endpoint *endpoint)
{
    const redisReply *details = reply_at(server, 3); /* names and values */
    for (size_t i = 0; i < reply_count(details); i += 2)
        if (str_equal(reply_text(reply_at(details, i)), STR("ip")))
            return redis_endpoint_make(reply_text(reply_at(details, i + 1)),
                                       (uint64_t)reply_number(reply_at(server, 1)), source,
                                       endpoint);
    return cluster_read_server(server, source, endpoint);
}
