#include "cache/url_notes.h"

#include <string.h>

#include "base/macros.h"

static const double HINT_SECONDS = 120;

void hints_init(struct hints *hints)
{
    memset(hints->slots, 0, sizeof hints->slots);
    pthread_mutex_init(&hints->lock, NULL);
}

void hints_destroy(struct hints *hints)
{
    pthread_mutex_destroy(&hints->lock);
}

struct hint hints_get(struct hints *hints, uint64_t url_hash, double now)
{
    size_t i = url_hash % COUNT_OF(hints->slots);
    pthread_mutex_lock(&hints->lock);
    struct hint hint = hints->slots[i].hash == url_hash ? hints->slots[i].hint : (struct hint){0};
    if (now >= hints->slots[i].until)
        hint = (struct hint){.length = hint.length};
    pthread_mutex_unlock(&hints->lock);
    return hint;
}

void hints_set(struct hints *hints, uint64_t url_hash, struct hint hint, double now)
{
    size_t i = url_hash % COUNT_OF(hints->slots);
    bool says_something = hint.reason || hint.passes_ranges || hint.length || hint.spoilers ||
                          hint.unshareable || hint.refuses_prefetch;
    pthread_mutex_lock(&hints->lock);
    if (says_something || hints->slots[i].hash == url_hash) {
        hints->slots[i].hash = url_hash;
        hints->slots[i].until = now + HINT_SECONDS;
        hints->slots[i].hint = hint;
    }
    pthread_mutex_unlock(&hints->lock);
}
