/* The URL of an origin server: "http[s]://host[:port][/prefix]" or "unix:/socket[:/prefix]". */
#pragma once

#include "base/address.h"

enum {
    LONGEST_HOST_NAME = 253
};

/* Each str points into the text that was parsed, or is static. */
struct origin_url {
    struct str server;      /* all that precedes the prefix */
    struct str authority;   /* "host[:port]" as it was written; "localhost" for a Unix socket */
    struct str socket_path; /* empty unless it is a Unix socket */
    struct str prefix;      /* empty, or a path with no final slash */

    char host[LONGEST_HOST_NAME + 1]; /* with no brackets */
    bool is_name;                     /* the host has to be looked up */
    struct address address;           /* if it need not be; zeroed for a Unix socket */
    uint16_t port;
    bool tls;
};

bool origin_url_parse(const char *text, struct origin_url *url, struct error *error);

/* Whether it is a name, an IPv4 address, or an IPv6 address in brackets. */
bool host_is_valid(struct str host);

/* Whether it is such a host, with or without a port. */
bool authority_is_valid(struct str authority);
