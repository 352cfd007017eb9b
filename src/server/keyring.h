/* The configured certificates: the choice among them by the name that a client asks for, and their
 * replacement when their files change. Any thread may choose. The other calls are the main
 * thread's. */
#pragma once

#include <openssl/types.h>

#include "base/error.h"

struct config;
struct keyring;

/* It is empty until the first commit. `context` must outlive it. NULL without memory. */
struct keyring *keyring_create(SSL_CTX *context);
void keyring_destroy(struct keyring *keyring);

/* The first reads all of the config's certificates, and the second puts them to use. */
bool keyring_prepare(struct keyring *keyring, struct config *config, struct error *error);
void keyring_commit(struct keyring *keyring);

/* Call it at intervals. It takes up each certificate whose files have changed and have then stayed
 * the same from one call to the next. If they are unusable it warns once, and the old one stays. */
void keyring_refresh(struct keyring *keyring);

/* Gives a handshake the certificates that name its server exactly, or else those that match by a
 * wildcard, or else the first. */
bool keyring_equip(struct keyring *keyring, SSL *ssl);
