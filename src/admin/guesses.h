/* What the operator is shown of guesses from other objects. */
#pragma once

#include "admin/call.h"

/* For each kind, how many were made and how many used. */
json_t *guesses_json(const struct call *call);

/* A sentence on why the object of this key was last guessed, or null. */
json_t *guess_cause_json(const struct call *call, struct str key);
