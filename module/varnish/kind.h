/* What a response is, apart from its content: see http/negotiation.h. A pre-fetch may only bring
 * the kind that clients got. */
#pragma once

#include "base/hash.h"

struct http;
struct objcore;
struct worker;

enum {
    KIND_ASPECTS = 6
};

/* A hash for each aspect, such as the language, since a 304 renews only some of them. */
struct kind {
    uint32_t aspects[KIND_ASPECTS];
};

/* VCL can hide a difference between two answers, and can make one, so both stages count. */
struct outcome {
    struct kind received; /* as the backend sent it */
    uint32_t edited;      /* the digest of its kind once VCL was done, or 0 if that is unknown */
    bool repeated;        /* a pre-fetch that was no 304 has come to the same */
};

struct kind kind_of_head(const struct hash_seed *seed, const struct http *response);
struct kind kind_of_copy(const struct hash_seed *seed, struct worker *worker, struct objcore *copy);

/* Whether each aspect is that of `first` or that of `second`. */
bool kind_is_mix_of(const struct kind *kind, const struct kind *first, const struct kind *second);

/* Never 0. */
uint32_t kind_digest(const struct hash_seed *seed, const struct kind *kind);

enum {
    OUTCOME_TEXT_SIZE = (KIND_ASPECTS + 2) * sizeof "4294967295"
};

/* An outcome travels from the client's side of VCL to the backend's in a field. */
void outcome_format(const struct outcome *outcome, char text[OUTCOME_TEXT_SIZE]);
struct outcome outcome_parse(struct str text);
