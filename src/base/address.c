#include "base/address.h"

#include <arpa/inet.h>
#include <limits.h>
#include <stdio.h>

enum {
    MAPPED_PREFIX_BYTES = 12,
    LOOPBACK_V4_FIRST_BYTE = 127,
};

struct str address_host_bytes(const struct address *address)
{
    if (address->any.sa_family == AF_INET)
        return (struct str){(const char *)&address->v4.sin_addr, sizeof(struct in_addr)};
    if (address->any.sa_family != AF_INET6)
        return STR("");
    struct str bytes = {(const char *)&address->v6.sin6_addr, sizeof(struct in6_addr)};
    if (IN6_IS_ADDR_V4MAPPED(&address->v6.sin6_addr))
        return str_skip(bytes, MAPPED_PREFIX_BYTES);
    return bytes;
}

bool address_parse_host(struct str text, struct address *address)
{
    char host[INET6_ADDRSTRLEN];
    if (text.len == 0 || text.len >= sizeof(host) || str_find(text, '\0') < text.len)
        return false;
    memcpy(host, text.ptr, text.len);
    host[text.len] = '\0';

    memset(address, 0, sizeof(*address));
    if (inet_pton(AF_INET, host, &address->v4.sin_addr) == 1)
        address->v4.sin_family = AF_INET;
    else if (inet_pton(AF_INET6, host, &address->v6.sin6_addr) == 1)
        address->v6.sin6_family = AF_INET6;
    return address->any.sa_family != AF_UNSPEC;
}

static bool parse_host_before_port(struct str host, struct address *address, struct error *error)
{
    if (host.len == 0)
        return address_parse_host(STR("0.0.0.0"), address);
    if (str_equal_nocase(host, STR("localhost")))
        return address_parse_host(STR("127.0.0.1"), address);
    if (host.ptr[0] == '[' && str_ends_with(host, STR("]"))) {
        struct str inside = str_take(str_skip(host, 1), host.len - 2);
        if (address_parse_host(inside, address) && address->any.sa_family == AF_INET6)
            return true;
        return error_set(error, "\"%.*s\" is not an IPv6 address", STR_FORMAT(inside));
    }
    if (str_find(host, ':') < host.len)
        return error_set(error, "an IPv6 address needs brackets, as in [::1]:8080");
    return address_parse_host(host, address) ||
           error_set(error, "\"%.*s\" is neither an IP address nor localhost", STR_FORMAT(host));
}

bool address_parse(struct str text, struct address *address, struct error *error)
{
    const char *colon = text.len ? memrchr(text.ptr, ':', text.len) : NULL;
    if (!colon || str_ends_with(text, STR("]")))
        return error_set(error, "\"%.*s\" has no port: write HOST:PORT, as in 127.0.0.1:8080",
                         STR_FORMAT(text));

    struct str host = str_take(text, (size_t)(colon - text.ptr));
    struct str digits = str_skip(text, host.len + 1);
    uint64_t port;
    if (!str_to_uint(digits, &port) || port > UINT16_MAX)
        return error_set(error, "\"%.*s\" is not a port from 0 to 65535", STR_FORMAT(digits));
    if (!parse_host_before_port(host, address, error))
        return false;
    address_set_port(address, (uint16_t)port);
    return true;
}

socklen_t address_length(const struct address *address)
{
    return address->any.sa_family == AF_INET6 ? sizeof(address->v6) : sizeof(address->v4);
}

uint16_t address_port(const struct address *address)
{
    return ntohs(address->any.sa_family == AF_INET6 ? address->v6.sin6_port : address->v4.sin_port);
}

void address_set_port(struct address *address, uint16_t port)
{
    if (address->any.sa_family == AF_INET6)
        address->v6.sin6_port = htons(port);
    else
        address->v4.sin_port = htons(port);
}

/* By hand, because it is on the path of every forwarded request and inet_ntop calls sprintf. */
static struct str format_v4(struct str bytes, char *text)
{
    char *end = text;
    for (size_t i = 0; i < bytes.len; i++) {
        unsigned number = (unsigned char)bytes.ptr[i];
        if (number >= 100)
            *end++ = (char)('0' + number / 100);
        if (number >= 10)
            *end++ = (char)('0' + number / 10 % 10);
        *end++ = (char)('0' + number % 10);
        *end++ = '.';
    }
    *--end = '\0';
    return (struct str){text, (size_t)(end - text)};
}

struct str address_format_host(const struct address *address, char text[ADDRESS_TEXT_SIZE])
{
    struct str bytes = address_host_bytes(address);
    if (bytes.len == sizeof(struct in_addr))
        return format_v4(bytes, text);
    if (bytes.len == 0 || !inet_ntop(AF_INET6, bytes.ptr, text, ADDRESS_TEXT_SIZE))
        snprintf(text, ADDRESS_TEXT_SIZE, "unknown");
    return str_from(text);
}

struct str address_format(const struct address *address, char text[ADDRESS_TEXT_SIZE])
{
    if (address->any.sa_family == AF_UNSPEC)
        return address_format_host(address, text);
    char room[ADDRESS_TEXT_SIZE];
    struct str host = str_take(address_format_host(address, room), INET6_ADDRSTRLEN - 1);
    snprintf(text, ADDRESS_TEXT_SIZE, address_is_ipv6(address) ? "[%.*s]:%u" : "%.*s:%u",
             STR_FORMAT(host), address_port(address));
    return str_from(text);
}

bool address_is_ipv6(const struct address *address)
{
    return address_host_bytes(address).len == sizeof(struct in6_addr);
}

bool address_is_loopback(const struct address *address)
{
    if (address_is_ipv6(address))
        return IN6_IS_ADDR_LOOPBACK(&address->v6.sin6_addr);
    struct str bytes = address_host_bytes(address);
    return bytes.len && bytes.ptr[0] == LOOPBACK_V4_FIRST_BYTE;
}

bool address_equal(const struct address *a, const struct address *b)
{
    return str_equal(address_host_bytes(a), address_host_bytes(b)) &&
           address_port(a) == address_port(b);
}

bool network_parse(struct str text, struct network *network, struct error *error)
{
    struct str digits = text;
    struct str host = str_cut(&digits, '/');
    if (!address_parse_host(host, &network->address))
        return error_set(error, "\"%.*s\" is not an IP address or a network such as 10.0.0.0/8",
                         STR_FORMAT(text));

    size_t bits = address_host_bytes(&network->address).len * CHAR_BIT;
    uint64_t length = bits;
    if (host.len < text.len && (!str_to_uint(digits, &length) || length > bits))
        return error_set(error, "the prefix length of \"%.*s\" must be from 0 to %zu",
                         STR_FORMAT(text), bits);
    network->prefix_length = (unsigned)length;
    return true;
}

bool network_contains(const struct network *network, const struct address *address)
{
    struct str prefix = address_host_bytes(&network->address);
    struct str host = address_host_bytes(address);
    size_t whole_bytes = network->prefix_length / CHAR_BIT;
    unsigned odd_bits = network->prefix_length % CHAR_BIT;
    if (host.len == 0 || host.len != prefix.len ||
        !str_starts_with(host, str_take(prefix, whole_bytes)))
        return false;
    if (odd_bits == 0)
        return true;
    unsigned difference = (unsigned char)(prefix.ptr[whole_bytes] ^ host.ptr[whole_bytes]);
    return difference >> (CHAR_BIT - odd_bits) == 0;
}
