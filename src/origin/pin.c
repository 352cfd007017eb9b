#include "origin/pin.h"

#include <stdlib.h>

#include "origin/http1/pool.h"
#include "origin/origin_state.h"
#include "origin/pin_state.h"

struct origin_pin *origin_pin_create(enum pin_span span)
{
    struct origin_pin *pin = malloc(sizeof *pin);
    if (!pin)
        return NULL;
    *pin = (struct origin_pin){.references = 1, .span = span};
    list_init(&pin->connections);
    return pin;
}

struct origin_pin *origin_pin_ref(struct origin_pin *pin)
{
    pin->references++;
    return pin;
}

void origin_pin_unref(struct origin_pin *pin)
{
    if (!pin || --pin->references > 0)
        return;
    LIST_EACH (link, &pin->connections)
        pool_discard(CONTAINER_OF(link, struct origin_connection, group_link));
    free(pin);
}

static bool find(const struct origin_pin *pin, const struct origin *origin, bool must_be_idle,
                 struct endpoint *endpoint)
{
    LIST_EACH (link, &pin->connections) {
        const struct origin_connection *connection =
            CONTAINER_OF(link, struct origin_connection, group_link);
        if (must_be_idle && connection->attempt)
            continue;
        for (size_t i = 0; i < origin->upstream_count; i++) {
            if (strcmp(connection->identity, origin->upstreams[i].identity) == 0) {
                *endpoint = (struct endpoint){i, connection->address};
                return true;
            }
        }
    }
    return false;
}

bool origin_pin_reaches(const struct origin_pin *pin, const struct origin *origin)
{
    return find(pin, origin, false, &(struct endpoint){0});
}

bool origin_pin_find_idle(const struct origin_pin *pin, const struct origin *origin,
                          struct endpoint *endpoint)
{
    return find(pin, origin, true, endpoint);
}
