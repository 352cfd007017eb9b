/* Collects one worker's requests, which the tier's thread takes several times a second and tells
 * to the other nodes. A recorder is used by one thread at a time. */
#pragma once

#include "tier/tier.h"

struct tier_recorder;

/* NULL without memory. */
struct tier_recorder *tier_recorder_create(struct tier *tier);

/* Accepts NULL. */
void tier_recorder_destroy(struct tier_recorder *recorder);

/* Fit for the hit path: it allocates nothing and takes no lock that another worker takes, and for
 * an object that it has just noted it does one comparison. `id` is any well-mixed number that
 * names the object within this process. */
void tier_recorder_note(struct tier_recorder *recorder, uint64_t id,
                        const struct tier_request *request);
