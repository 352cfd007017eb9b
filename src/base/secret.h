/* Checking tokens. */
#pragma once

#include "base/str.h"

/* Whether the value of an Authorization field is "Bearer" and this secret. The time taken tells
 * nothing of the secret but its length. NULL matches nothing. */
bool secret_is_borne(struct str authorization, const char *secret);
