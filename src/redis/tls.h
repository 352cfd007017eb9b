/* TLS towards Redis: whom to trust, and the certificate to show. */
#pragma once

#include "base/redis_url.h"

struct redis_tls;
struct ssl_st;

/* In PEM form. Each may be NULL. */
struct redis_tls_files {
    const char *authorities; /* in place of the system's */
    const char *certificate; /* the client's own, then its intermediates */
    const char *key;         /* if that is not in the certificate's file */
};

/* Reads the files. Borrows `url`. */
struct redis_tls *redis_tls_create(const struct redis_url *url, const struct redis_tls_files *files,
                                   struct error *error);

/* Accepts NULL. */
void redis_tls_destroy(struct redis_tls *tls);

/* A session whose handshake succeeds only with a certificate for the host of `endpoint`, which is
 * borrowed, or for a host of the URL. Clusters and sentinels mostly announce bare addresses, while
 * their certificates have the name of the service. NULL without memory. */
struct ssl_st *redis_tls_start(struct redis_tls *tls, int socket,
                               const struct redis_endpoint *endpoint);

/* Whether a client with this URL, which may be NULL, could use the files. */
bool redis_tls_check(const char *url, const struct redis_tls_files *files, struct error *error);
