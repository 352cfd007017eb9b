/* Keeps the addresses of one of an origin's names up to date, on the background loop. */
#pragma once

#include <stddef.h>

struct event_base;
struct name_watch;
struct origin;

/* `url` is the index of the URL that has the name. NULL without memory. */
struct name_watch *name_watch_create(struct origin *origin, size_t url, struct event_base *base);

/* Accepts NULL. */
void name_watch_destroy(struct name_watch *watch);
