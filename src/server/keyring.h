/* The configured certificates, and the choice among them by the name that a client asks for. A
 * keyring never changes, so any number of threads may choose at once. */
#pragma once

#include <openssl/types.h>

#include "base/error.h"

struct config;
struct keyring;

/* Reads every certificate and key, and checks that `context` would accept them. */
struct keyring *keyring_load(const struct config *config, SSL_CTX *context, struct error *error);
void keyring_destroy(struct keyring *keyring);

/* Gives a handshake the certificates that name its server exactly, or else those that match by a
 * wildcard, or else the first. The handshake takes its own references. */
bool keyring_equip(const struct keyring *keyring, SSL *ssl);
