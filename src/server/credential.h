/* One certificate, with its intermediates and its key. It never changes, so any number of threads
 * may use it at once. */
#pragma once

#include <openssl/types.h>

#include "base/error.h"
#include "base/str.h"

struct certificate;
struct credential;

/* Reads the files, and checks that they belong together and that `context` would accept them. */
struct credential *credential_load(const struct certificate *files, SSL_CTX *context,
                                   struct error *error);

/* Takes NULL too. */
void credential_destroy(struct credential *credential);

/* Whether one of its names is `prefix` followed by `rest`. */
bool credential_has_name(const struct credential *credential, struct str prefix, struct str rest);

/* Gives it to a handshake, which takes its own references. */
bool credential_equip(const struct credential *credential, SSL *ssl);
