/* Texts that many entries have in common, each kept once. Not thread-safe. */
#pragma once

#include "base/hash.h"
#include "policy/key_table.h"

struct shared_texts {
    struct key_table table;
    struct hash_seed seed;
    uint64_t bytes;
};

void shared_texts_init(struct shared_texts *texts, const struct hash_seed *seed);

/* Takes a reference to a copy of `text`, and returns its handle. 0 without memory. */
uint64_t shared_text_hold(struct shared_texts *texts, struct str text);

/* Accepts 0. */
void shared_text_release(struct shared_texts *texts, uint64_t handle);

/* Valid while the handle is held. */
struct str shared_text_get(const struct shared_texts *texts, uint64_t handle);
