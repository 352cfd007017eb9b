/* Where Redis is, and how to log in:
 *
 *     redis://[[USER]:PASSWORD@]HOST[:PORT][/DATABASE]
 *     unix://[[USER]:PASSWORD@]/PATH[?db=DATABASE]
 *
 * Any part may be percent-encoded. A lone word before the '@' is a password, as for redis-cli. */
#pragma once

#include "base/error.h"
#include "base/str.h"

enum {
    REDIS_HOST_SIZE = 256,
    REDIS_CREDENTIAL_SIZE = 1024,
};

struct redis_endpoint {
    char host[REDIS_HOST_SIZE]; /* a name, an address without brackets, or a socket's path */
    uint16_t port;              /* 0 for a Unix socket */
};

struct redis_url {
    struct redis_endpoint endpoint;
    char user[REDIS_CREDENTIAL_SIZE]; /* empty if there is none, like the password */
    char password[REDIS_CREDENTIAL_SIZE];
    uint32_t database;
};

/* The message quotes nothing from `text`, as any part of a mistyped URL may be the password. */
bool redis_url_parse(struct str text, struct redis_url *url, struct error *error);
