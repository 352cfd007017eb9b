/* The parts of a URL by which it is like others. */
#pragma once

#include "followers/state.h"

/* Each is a part of the URL, and all are empty for a key that has no slash. */
struct shape {
    struct str site;   /* what precedes the path */
    struct str target; /* the path and the query */
    struct str path;
    struct str folder;    /* the first, if there is one */
    struct str extension; /* without its dot */
};

struct shape shape_of(struct str url);

/* The site and the extension; and those with the first folder. */
struct scope shape_scope(const struct predictor *predictor, const struct shape *shape);

enum {
    MOST_NUMBERS = 4
};

/* Finds the last few runs of digits that may count something, the last first. */
size_t shape_find_numbers(const struct shape *shape, struct str numbers[MOST_NUMBERS]);
