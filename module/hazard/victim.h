/* Chooses the victim from all partitions, and refuses a newcomer that is not worth its room.
 *
 * No partition has a share of the memory: the object with the lowest index goes, wherever it is. */
#pragma once

#include "hazard/partitions.h"

/* False if nothing is present. Moves the threshold and the surcharges. */
bool victim_choose(struct partitions *partitions, struct eviction_run *run, double now,
                   forecache_key *key);
