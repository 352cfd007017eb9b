/* The server's side of TLS: versions, ciphers, ALPN and resumption. One of these serves all the
 * workers for the life of the process, so a session can be resumed on any worker and after any
 * reload. */
#pragma once

#include <openssl/types.h>

#include "base/error.h"

struct keyring;
struct tls;

struct tls *tls_create(struct error *error);

/* After its connections have been freed. */
void tls_destroy(struct tls *tls);

/* Where its certificates go. */
struct keyring *tls_keyring(struct tls *tls);

/* From any thread: the state for one client, with no BIO yet. NULL without memory. */
SSL *tls_accept(struct tls *tls);

/* After the handshake. */
bool tls_chose_http2(const SSL *ssl);
bool tls_is_resumed(const SSL *ssl);
