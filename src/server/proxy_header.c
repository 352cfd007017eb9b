#include "server/proxy_header.h"

enum {
    LONGEST_LINE = 107, /* of version 1 */

    /* Version 2 has a signature, a version and a command, a family and a transport, and the length
     * of the rest. The rest is both hosts, both ports, and options. */
    COMMAND_AT = 12,
    FAMILY_AT = 13,
    LENGTH_AT = 14,
    FIXED_BYTES = 16,
    PORT_BYTES = 2,

    COMMAND_LOCAL = 0x20,
    COMMAND_PROXY = 0x21,
    FAMILY_IPV4 = 1,
    FAMILY_IPV6 = 2,
    LAST_FAMILY = 3,
    LAST_TRANSPORT = 2,

    OPTION_HEAD_BYTES = 3, /* a type and a length */
    OPTION_TLS = 0x20,
    CLIENT_USED_TLS = 0x01,
};

static enum proxy_header_state invalid(struct proxy_header *header, const char *fault)
{
    header->fault = fault;
    return PROXY_HEADER_INVALID;
}

/* Cuts the next word off `line`. */
static bool cut_host(struct str *line, sa_family_t family, struct address *address)
{
    return address_parse_host(str_cut(line, ' '), address) && address->any.sa_family == family;
}

static bool parse_port(struct str digits, struct address *address)
{
    uint64_t port;
    if (!str_to_uint(digits, &port) || port > UINT16_MAX ||
        (digits.ptr[0] == '0' && digits.len > 1))
        return false;
    address_set_port(address, (uint16_t)port);
    return true;
}

static enum proxy_header_state parse_version_1(struct str bytes, struct proxy_header *header)
{
    bytes = str_take(bytes, LONGEST_LINE);
    size_t end = str_find(bytes, '\n');
    if (end == bytes.len)
        return end < LONGEST_LINE ? PROXY_HEADER_PARTIAL
                                  : invalid(header, "the PROXY header is too long");
    if (bytes.ptr[end - 1] != '\r')
        return invalid(header, "the PROXY header does not end with CR and LF");
    header->length = end + 1;

    struct str line = str_skip(str_take(bytes, end - 1), STR("PROXY ").len);
    struct str protocol = str_cut(&line, ' ');
    if (str_equal(protocol, STR("UNKNOWN")))
        return PROXY_HEADER_COMPLETE;
    if (!str_equal(protocol, STR("TCP4")) && !str_equal(protocol, STR("TCP6")))
        return invalid(header, "the PROXY header's protocol is not TCP4, TCP6 or UNKNOWN");
    sa_family_t family = str_equal(protocol, STR("TCP4")) ? AF_INET : AF_INET6;
    struct address server;
    if (!cut_host(&line, family, &header->client) || !cut_host(&line, family, &server))
        return invalid(header, "the PROXY header has a bad address");
    if (!parse_port(str_cut(&line, ' '), &header->client) || !parse_port(line, &server))
        return invalid(header, "the PROXY header has a bad port");
    return PROXY_HEADER_COMPLETE;
}

static uint16_t read_16_bits(const char *bytes)
{
    return (uint16_t)((unsigned char)bytes[0] << 8 | (unsigned char)bytes[1]);
}

static enum proxy_header_state parse_options(struct str options, struct proxy_header *header)
{
    while (options.len) {
        struct str rest = str_skip(options, OPTION_HEAD_BYTES);
        if (options.len < OPTION_HEAD_BYTES || read_16_bits(options.ptr + 1) > rest.len)
            return invalid(header, "an option runs past the end of the PROXY header");
        struct str value = str_take(rest, read_16_bits(options.ptr + 1));
        if (options.ptr[0] == OPTION_TLS && value.len)
            header->tls = value.ptr[0] & CLIENT_USED_TLS;
        options = str_skip(rest, value.len);
    }
    return PROXY_HEADER_COMPLETE;
}

static enum proxy_header_state parse_addresses(struct str rest, bool is_ipv6,
                                               struct proxy_header *header)
{
    struct address *client = &header->client;
    size_t host_bytes = is_ipv6 ? sizeof client->v6.sin6_addr : sizeof client->v4.sin_addr;
    size_t length = 2 * (host_bytes + PORT_BYTES);
    if (rest.len < length)
        return invalid(header, "the PROXY header is too short for its addresses");
    client->any.sa_family = is_ipv6 ? AF_INET6 : AF_INET;
    memcpy(is_ipv6 ? (void *)&client->v6.sin6_addr : &client->v4.sin_addr, rest.ptr, host_bytes);
    address_set_port(client, read_16_bits(rest.ptr + 2 * host_bytes));
    return parse_options(str_skip(rest, length), header);
}

static enum proxy_header_state parse_version_2(struct str bytes, struct proxy_header *header)
{
    if (bytes.len < FIXED_BYTES)
        return PROXY_HEADER_PARTIAL;
    int command = (unsigned char)bytes.ptr[COMMAND_AT];
    int family = (unsigned char)bytes.ptr[FAMILY_AT] >> 4;
    int transport = bytes.ptr[FAMILY_AT] & 0xf;
    header->length = FIXED_BYTES + read_16_bits(bytes.ptr + LENGTH_AT);
    if (command != COMMAND_LOCAL && command != COMMAND_PROXY)
        return invalid(header, "the PROXY header has an unknown version or command");
    if (command == COMMAND_PROXY && (family > LAST_FAMILY || transport > LAST_TRANSPORT))
        return invalid(header, "the PROXY header has an unknown address family or transport");
    if (header->length > LONGEST_PROXY_HEADER)
        return invalid(header, "the PROXY header is too long");
    if (bytes.len < header->length)
        return PROXY_HEADER_PARTIAL;
    if (command == COMMAND_LOCAL || (family != FAMILY_IPV4 && family != FAMILY_IPV6))
        return PROXY_HEADER_COMPLETE;
    return parse_addresses(str_skip(str_take(bytes, header->length), FIXED_BYTES),
                           family == FAMILY_IPV6, header);
}

enum proxy_header_state proxy_header_parse(struct str bytes, struct proxy_header *header)
{
    const struct str signature_1 = STR("PROXY "), signature_2 = STR("\r\n\r\n\0\r\nQUIT\n");
    *header = (struct proxy_header){0};
    if (str_starts_with(bytes, signature_1))
        return parse_version_1(bytes, header);
    if (str_starts_with(bytes, signature_2))
        return parse_version_2(bytes, header);
    if (str_starts_with(signature_1, bytes) || str_starts_with(signature_2, bytes))
        return PROXY_HEADER_PARTIAL;
    return invalid(header, "this address is in proxy_protocol_from, and sent no PROXY header");
}
