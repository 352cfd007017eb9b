/* Where Redis is, and how to log in:
 *
 *     redis[s]://[[USER]:PASSWORD@]HOST[:PORT][/DATABASE]
 *     redis[s]+sentinel://[[USER]:PASSWORD@]HOST[:PORT][,HOST[:PORT]...]/MASTER[/DATABASE]
 *         [?sentinel_username=USER&sentinel_password=PASSWORD]
 *     unix://[[USER]:PASSWORD@]/PATH[?db=DATABASE]
 *
 * Any part may be percent-encoded. A lone word before the '@' is a password, as for redis-cli. */
#pragma once

#include "base/error.h"
#include "base/str.h"

enum {
    REDIS_HOST_SIZE = 256,
    REDIS_CREDENTIAL_SIZE = 1024,
    REDIS_MAX_SENTINELS = 16,
};

struct redis_endpoint {
    char host[REDIS_HOST_SIZE]; /* a name, an address without brackets, or a socket's path */
    uint16_t port;              /* 0 for a Unix socket */
};

struct redis_login {
    char user[REDIS_CREDENTIAL_SIZE]; /* empty if there is none, like the password */
    char password[REDIS_CREDENTIAL_SIZE];
    uint32_t database;
};

struct redis_url {
    bool tls;
    struct redis_endpoint endpoints[REDIS_MAX_SENTINELS]; /* one server, or the sentinels */
    size_t endpoint_count;
    struct redis_login login;

    char master[REDIS_HOST_SIZE]; /* the name that the sentinels know it by; empty without them */
    struct redis_login sentinel_login;
};

/* The message quotes nothing from `text`, as any part of a mistyped URL may be the password. */
bool redis_url_parse(struct str text, struct redis_url *url, struct error *error);

static inline bool redis_login_has_credentials(const struct redis_login *login)
{
    return login->user[0] || login->password[0];
}

static inline bool redis_endpoint_equal(const struct redis_endpoint *a,
                                        const struct redis_endpoint *b)
{
    return a->port == b->port && strcmp(a->host, b->host) == 0;
}
