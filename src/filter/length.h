/* Holds a body to the length that was declared for it. What follows in the chain has made room for
 * exactly that, and clients have been told it, whatever the filters before have done. */
#pragma once

#include "filter/filter.h"

struct length_filter {
    struct filter filter;
    uint64_t left;
};

struct filter *length_filter_init(struct length_filter *length, uint64_t declared);
