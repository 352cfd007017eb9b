/* Hosts a predictor beside a simulator, as the proxy does beside its store.
 *
 * A log cannot show whether a pre-fetch was in time. A browser has to receive a page before it can
 * ask for the page's assets, so those count if the page set them off. Any other guess is a hit only
 * a second or more after its trigger; before that the request is a miss that joins the fetch. */
#pragma once

#include "lab/simulator.h"
#include "lab/trace/trace.h"

/* Both must outlive it. NULL without memory. */
struct related *related_create(struct simulator *simulator, struct trace *trace);

/* Accepts NULL. */
void related_destroy(struct related *related);

/* After the simulator has served the request. Fails as simulator_request does. */
bool related_follow(struct related *related, const struct request *request, bool is_from_cache,
                    struct error *error);
