/* The decompressors for logs, behind one interface. */
#pragma once

#include "base/str.h"

enum {
    LONGEST_MAGIC = 6
};

enum unpacking {
    UNPACKING_GOES_ON,
    UNPACKING_ENDED, /* the member has, though another may follow it */
    UNPACKING_DAMAGED,
    UNPACKING_NO_MEMORY,
};

/* A step moves `packed` past what it used, and lowers `room` by what it wrote at `out`. */
struct unpacker_step {
    struct str packed;
    char *out;
    size_t room;
};

struct unpacker {
    struct str magic;
    const char *name;
    const char *command;  /* which does the same in a pipe */
    void *(*begin)(void); /* the state for one member, or NULL without memory */
    enum unpacking (*step)(void *state, struct unpacker_step *step);
    void (*end)(void *state);
};

/* The one for data that starts so, or NULL. */
const struct unpacker *unpacker_find(struct str start);
