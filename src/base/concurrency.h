/* Small tools for data that many cores share. */
#pragma once

#include <pthread.h>
#include <stdatomic.h>

/* For an atomic value that orders nothing else. */
#define LOAD_RELAXED(variable) atomic_load_explicit(&(variable), memory_order_relaxed)
#define STORE_RELAXED(variable, value) \
    atomic_store_explicit(&(variable), value, memory_order_relaxed)

/* For a lock that is held for about a microsecond: a waiter spins before it goes to sleep. */
static inline void mutex_init_spinning(pthread_mutex_t *mutex)
{
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_ADAPTIVE_NP);
    pthread_mutex_init(mutex, &attributes);
    pthread_mutexattr_destroy(&attributes);
}
