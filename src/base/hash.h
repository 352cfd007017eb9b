/* SipHash-2-4 under a secret seed, so that a client cannot choose keys that collide. */
#pragma once

#include "base/error.h"
#include "base/str.h"

struct hash_seed {
    unsigned char bytes[16];
};

/* Draws a seed from the kernel. */
bool hash_seed_draw(struct hash_seed *seed, struct error *error);

uint64_t hash_bytes(const struct hash_seed *seed, struct str bytes);
