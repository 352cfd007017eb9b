/* One generation of settings, with the origins that were made from them. A reload makes a new site,
 * and a request finishes with the one that it began with. */
#pragma once

#include "config/config.h"
#include "origin/origin.h"

struct site {
    atomic_uint references;
    struct site *original; /* itself, or the site that it is a copy of and holds a reference to */
    struct config *config;
    struct origin *origins[]; /* by route index */
};

/* These two run on the background thread. A route inherits from the one of its name in `previous`,
 * which may be NULL. */
struct site *site_create(struct config *config, const struct site *previous,
                         struct event_base *background, struct error *error);

/* Ends the origins' background work, and drops the creator's reference. */
void site_retire(struct site *site);

/* A reference to the same settings with a count of its own, so that threads which retain a site for
 * each request do not all write to one. Without memory it is the site itself. */
struct site *site_copy(struct site *site);

struct site *site_retain(struct site *site);
void site_release(struct site *site);

static inline struct origin *site_origin(const struct site *site, const struct route *route)
{
    return site->origins[route->index];
}
