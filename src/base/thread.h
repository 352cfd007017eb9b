/* Threads beside the main one, which alone takes signals. */
#pragma once

#include <pthread.h>

#include "base/error.h"

/* `name`, of at most 15 characters, is for tools such as top and for the error. */
bool thread_start(pthread_t *thread, const char *name, void *(*run)(void *argument), void *argument,
                  struct error *error);
