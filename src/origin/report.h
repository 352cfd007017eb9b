/* News of an origin's addresses, for their health and for the operator. From any thread. */
#pragma once

#include "origin/endpoints.h"

struct origin;

/* Takes in the news, and logs it if it changes the address's health or is the first failure for a
 * while. `cause` is for bad news. */
void origin_report(struct origin *origin, const struct endpoint *endpoint, enum endpoint_news news,
                   const char *cause, double now);

/* The same for a failure that says nothing of the address's health. */
void origin_complain(struct origin *origin, const struct endpoint *endpoint, const char *cause,
                     double now);
