/* Feeds requests, and the silences between them, to the histories and the model, and keeps the
 * histories of absent objects within their limit. */
#pragma once

#include "hazard/state.h"

/* Returns the object's member, if it has one. */
struct member *learning_note_request(struct hazard *hazard, forecache_key key, double time);

/* Reports the open gap of the next object in turn. */
void learning_survey(struct hazard *hazard);

/* Takes a history out of the archive, or starts one for an unknown key. */
struct history learning_recall(struct hazard *hazard, forecache_key key);

/* Puts the history of a key that is in neither table into the archive. */
void learning_remember(struct hazard *hazard, forecache_key key, const struct history *history);

/* Whether the limit on history allows the absent members that there now are. */
bool learning_has_room_for_plans(const struct hazard *hazard);

/* How many histories the archive may hold at present. */
uint64_t learning_archive_limit(const struct hazard *hazard);
