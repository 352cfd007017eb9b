/* The backend's side of VCL. forecache.backend_fetch() follows a fetch to its end, when the object
 * is complete and the operator's VCL has had its say, and then tells the tracker. */
#pragma once

#include <stdbool.h>

#include "varnish/varnishd.h"

/* False outside a fetch. */
bool fetch_is_prefetch(VRT_CTX);

/* At the top of vcl_backend_response: notes what kind of response has come, and arranges for a
 * second look once VCL has edited it. False if a pre-fetch has got another kind than clients did.
 */
bool fetch_screen_response(VRT_CTX);
