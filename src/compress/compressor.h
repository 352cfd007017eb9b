/* The threads that do all compressing and decoding, so that no worker does any. */
#pragma once

#include "base/error.h"
#include "store/store.h"

enum {
    MOST_DECODED = 64 * 1024 * 1024 /* or max_object_size, if that is less */
};

enum compressor_count {
    COMPRESSOR_QUICK,
    COMPRESSOR_HARD,
    COMPRESSOR_SKIPPED,
    COMPRESSOR_DECODED,
    COMPRESSOR_UNDECODABLE,
    COMPRESSOR_COUNTS,
};

struct compressor;

struct compressor *compressor_create(struct store *store, unsigned workers, struct error *error);

/* Drops the work under way. Every conversion must have been left. Takes NULL too. */
void compressor_destroy(struct compressor *compressor);

/* From any thread. */
uint64_t compressor_read(const struct compressor *compressor, enum compressor_count count);
