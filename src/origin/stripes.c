#include "origin/stripes.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

size_t stripe_of_thread(void)
{
    static atomic_size_t threads;
    static _Thread_local size_t number; /* from 1, once it has one */
    if (number == 0)
        number = atomic_fetch_add(&threads, 1) + 1;
    return number % STRIPES;
}

void striped_lock_init(struct striped_lock *lock)
{
    for (size_t i = 0; i < STRIPES; i++)
        pthread_mutex_init(&lock->stripes[i].mutex, NULL);
}

void striped_lock_finish(struct striped_lock *lock)
{
    for (size_t i = 0; i < STRIPES; i++)
        pthread_mutex_destroy(&lock->stripes[i].mutex);
}

void striped_read_lock(struct striped_lock *lock)
{
    pthread_mutex_lock(&lock->stripes[stripe_of_thread()].mutex);
}

void striped_read_unlock(struct striped_lock *lock)
{
    pthread_mutex_unlock(&lock->stripes[stripe_of_thread()].mutex);
}

void striped_write_lock(struct striped_lock *lock)
{
    for (size_t i = 0; i < STRIPES; i++)
        pthread_mutex_lock(&lock->stripes[i].mutex);
}

void striped_write_unlock(struct striped_lock *lock)
{
    for (size_t i = 0; i < STRIPES; i++)
        pthread_mutex_unlock(&lock->stripes[i].mutex);
}

void *stripes_alloc(size_t size)
{
    void *block = aligned_alloc(CACHE_LINE, (size / CACHE_LINE + 1) * CACHE_LINE);
    return block ? memset(block, 0, size) : NULL;
}
