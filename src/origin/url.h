/* The URL of an origin server: a scheme, a host and a port. */
#pragma once

#include "base/address.h"

enum {
    LONGEST_HOST_NAME = 253
};

struct origin_url {
    char text[sizeof "https://:65535" + LONGEST_HOST_NAME]; /* with no final slash */
    char host[LONGEST_HOST_NAME + 1];                       /* with no brackets */
    uint16_t port;
    bool tls;
    bool is_name; /* the host is not an IP address */
};

bool origin_url_parse(const char *text, struct origin_url *url, struct error *error);

/* "host[:port]", as it was written. */
struct str origin_url_authority(const struct origin_url *url);
