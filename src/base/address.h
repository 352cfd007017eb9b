/* IPv4 and IPv6 socket addresses, and networks of them. Nothing here looks a name up. */
#pragma once

#include <netinet/in.h>
#include <sys/socket.h>

#include "base/error.h"
#include "base/str.h"

/* A zeroed address has the family AF_UNSPEC, is in no network and is formatted as "unknown". */
struct address {
    union {
        struct sockaddr any;
        struct sockaddr_in v4;
        struct sockaddr_in6 v6;
    };
};

/* Room for the longest "[IPv6]:PORT" and a NUL. */
#define ADDRESS_TEXT_SIZE (INET6_ADDRSTRLEN + sizeof("[]:65535") - 1)

/* "192.0.2.1:80", "[2001:db8::1]:80", "localhost:80" (127.0.0.1), or ":80" (0.0.0.0). */
bool address_parse(struct str text, struct address *address, struct error *error);

/* An IPv4 or IPv6 address with no brackets and no port. The port becomes 0. */
bool address_parse_host(struct str text, struct address *address);

/* The length that bind and connect take. */
socklen_t address_length(const struct address *address);

uint16_t address_port(const struct address *address);
void address_set_port(struct address *address, uint16_t port);

/* Both write `text`, with a NUL, and return it. One gives "[::1]:80" and the other "::1". An IPv4
 * address that is mapped into IPv6 counts as IPv4, here and below. */
struct str address_format(const struct address *address, char text[ADDRESS_TEXT_SIZE]);
struct str address_format_host(const struct address *address, char text[ADDRESS_TEXT_SIZE]);

/* The host in network order: 4 bytes for IPv4, 16 for IPv6, and else none. */
struct str address_host_bytes(const struct address *address);

bool address_is_ipv6(const struct address *address);
bool address_is_loopback(const struct address *address);

/* The same host and port. */
bool address_equal(const struct address *a, const struct address *b);

struct network {
    struct address address;
    unsigned prefix_length;
};

/* "10.0.0.0/8", "2001:db8::/32", or a single address. */
bool network_parse(struct str text, struct network *network, struct error *error);

/* No IPv6 network contains an IPv4 address, not even ::/0. */
bool network_contains(const struct network *network, const struct address *address);
