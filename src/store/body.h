/* A response body: written once by one thread, and read by any number while it grows. */
#pragma once

#include "base/str.h"

enum body_state {
    BODY_DATA, /* here are some bytes */
    BODY_WAIT, /* none yet: the reader will be woken */
    BODY_END,
    BODY_CUT,
};

struct body_reader {
    struct body *body;
};
