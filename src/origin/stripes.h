/* State that every request touches is split into stripes, each on cache lines of its own, so that
 * threads do not take those lines from each other. */
#pragma once

#include <pthread.h>

#include "base/macros.h"

enum {
    STRIPES = 32
};

/* The calling thread's. Threads share one only if there are more than STRIPES of them. */
size_t stripe_of_thread(void);

/* A reader takes its own stripe's mutex, and a writer takes them all. */
struct striped_lock {
    struct {
        _Alignas(CACHE_LINE) pthread_mutex_t mutex;
    } stripes[STRIPES];
};

void striped_lock_init(struct striped_lock *lock);
void striped_lock_finish(struct striped_lock *lock);

void striped_read_lock(struct striped_lock *lock);
void striped_read_unlock(struct striped_lock *lock);
void striped_write_lock(struct striped_lock *lock);
void striped_write_unlock(struct striped_lock *lock);

/* Zeroed memory, for free, that is aligned as a structure with stripes needs. NULL if none. */
void *stripes_alloc(size_t size);
