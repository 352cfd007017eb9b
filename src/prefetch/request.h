/* The request that a pre-fetch sends. It is rebuilt from what the store keeps of an object, and so
 * cannot carry a client's cookies or credentials. */
#pragma once

#include "store/object.h"

/* Fills in a request with no fields yet, which then borrows from `object`: its key, the preferences
 * that it was filled with, and the fields that it varies on. False if no pre-fetch would get this
 * object, as when it varies on Sec-Purpose. */
bool prefetch_request_build(struct http_request *request, const struct object *object);
