/* The header of the PROXY protocol, versions 1 and 2, with which a load balancer begins a
 * connection to say whose it is (Willy Tarreau, "The PROXY protocol"). */
#pragma once

#include "base/address.h"

enum {
    LONGEST_PROXY_HEADER = 32 * 1024 /* room for a client's certificate chain among the options */
};

enum proxy_header_state {
    PROXY_HEADER_COMPLETE,
    PROXY_HEADER_PARTIAL, /* never for LONGEST_PROXY_HEADER bytes */
    PROXY_HEADER_INVALID,
};

struct proxy_header {
    size_t length;
    struct address
        client;        /* zeroed if the balancer speaks for itself, or has no IP address for it */
    bool tls;          /* the client's connection to the balancer has it */
    const char *fault; /* why it is invalid */
};

/* Reads the header that `bytes` begin with. */
enum proxy_header_state proxy_header_parse(struct str bytes, struct proxy_header *header);
