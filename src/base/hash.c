#include "base/hash.h"

#include <errno.h>
#include <sodium/crypto_shorthash.h>
#include <unistd.h>

_Static_assert(sizeof(struct hash_seed) == crypto_shorthash_KEYBYTES, "a seed is one SipHash key");

bool hash_seed_draw(struct hash_seed *seed, struct error *error)
{
    if (getentropy(seed->bytes, sizeof seed->bytes) != 0)
        return error_set(error, "cannot draw a random seed: %s", strerror(errno));
    return true;
}

uint64_t hash_bytes(const struct hash_seed *seed, struct str bytes)
{
    uint64_t hash;
    crypto_shorthash((unsigned char *)&hash, (const unsigned char *)(bytes.len ? bytes.ptr : ""),
                     bytes.len, seed->bytes);
    return hash;
}
