#include "filter/filter.h"

bool filter_chain_end(struct filter *chain)
{
    for (struct filter *filter = chain; filter; filter = filter->next)
        if (filter->methods->end && !filter->methods->end(filter))
            return false;
    return true;
}

void filter_chain_destroy(struct filter *chain)
{
    for (struct filter *filter = chain, *next; filter; filter = next) {
        next = filter->next;
        if (filter->methods->destroy)
            filter->methods->destroy(filter);
    }
}
