/* Why something failed, in words for the operator.
 *
 * A function that can fail for a reason worth telling takes a `struct error *` last, and fills it
 * in when it returns false or NULL. Messages start in lower case and have no full stop. */
#pragma once

#include <stdbool.h>

#include "base/macros.h"

struct error {
    char message[1024];
};

/* Both return false, so that a failing function can end with `return error_set(...)`. */
bool error_set(struct error *error, const char *format, ...) PRINTF_LIKE(2, 3);

/* Puts "context: " before the message that a callee left, unless that would cut off its end. */
bool error_wrap(struct error *error, const char *format, ...) PRINTF_LIKE(2, 3);
