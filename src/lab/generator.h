/* Draws the requests of a workload in the order of time, without end. Every process is already in
 * its stationary state at time 0, and one seed always gives the same requests. */
#pragma once

#include "lab/trace/trace.h"
#include "lab/workload.h"

struct generator;

/* Copies the workload. NULL without memory. */
struct generator *generator_create(const struct workload *workload, struct error *error);

/* Accepts NULL. */
void generator_destroy(struct generator *generator);

/* Its size is 1. */
struct request generator_next(struct generator *generator);

/* As workload_sources, but owned by the generator. */
const struct source *generator_sources(const struct generator *generator);
