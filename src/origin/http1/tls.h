/* One thread's TLS state for origins: the authorities of each file, and a session to resume with
 * each server. Threads share none of it, so a handshake waits for no other. */
#pragma once

#include "base/list.h"
#include "origin/upstream.h"

struct ssl_st;

struct origin_tls {
    struct list authorities;
    struct list servers;
};

void origin_tls_init(struct origin_tls *tls);

/* After every connection's state has been freed. */
void origin_tls_finish(struct origin_tls *tls);

/* The state of a new connection, whose handshake fails unless the server has a trusted certificate
 * for the upstream's host. The file of authorities is read again if it has changed. */
struct ssl_st *origin_tls_connect(struct origin_tls *tls, const struct upstream *upstream,
                                  struct error *error);

/* After a failed handshake: what was wrong with the certificate, or NULL if nothing was. */
const char *origin_tls_certificate_fault(const struct ssl_st *ssl);
