#include "filter/length.h"

#include "base/macros.h"

static bool length_write(struct filter *filter, struct str bytes)
{
    struct length_filter *length = CONTAINER_OF(filter, struct length_filter, filter);
    if (bytes.len > length->left)
        return false;
    length->left -= bytes.len;
    return filter_write(filter->next, bytes);
}

static bool length_end(struct filter *filter)
{
    return CONTAINER_OF(filter, struct length_filter, filter)->left == 0;
}

struct filter *length_filter_init(struct length_filter *length, uint64_t declared)
{
    static const struct filter_methods METHODS = {.write = length_write, .end = length_end};
    *length = (struct length_filter){{.methods = &METHODS}, declared};
    return &length->filter;
}
