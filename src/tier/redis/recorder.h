/* Collects one worker's requests, which the tier's thread takes several times a second and tells
 * to the other nodes. A recorder is used by one thread at a time. */
#pragma once

#include "tier/redis/fleet.h"

struct fleet_recorder;

/* NULL without memory. */
struct fleet_recorder *fleet_recorder_create(struct fleet *fleet);

/* Accepts NULL. */
void fleet_recorder_destroy(struct fleet_recorder *recorder);

/* Fit for the hit path: it allocates nothing and takes no lock that another worker takes, and for
 * an object that it has just noted it does one comparison. `id` is any well-mixed number that
 * names the object within this process. */
void fleet_recorder_note(struct fleet_recorder *recorder, uint64_t id,
                         const struct fleet_request *request);
