/* Invariants stay checked in production: a cache that has lost track of its state could serve one
 * user's response to another. Never use CHECK on input, or on a failure that can be handled. */
#pragma once

#include <stdlib.h>

#include "base/log.h"

#define CHECK(invariant)                                                              \
    do {                                                                              \
        if (__builtin_expect(!(invariant), 0)) {                                      \
            log_error("%s:%d: broken invariant: %s", __FILE__, __LINE__, #invariant); \
            abort();                                                                  \
        }                                                                             \
    } while (0)
