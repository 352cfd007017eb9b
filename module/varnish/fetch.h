/* The backend's side of VCL. forecache.backend_fetch() follows a fetch to its end, when the object
 * is complete and the operator's VCL has had its say, and then tells the tracker. */
#pragma once

#include <stdbool.h>

#include "varnish/varnishd.h"

/* False outside a fetch. */
bool fetch_is_prefetch(VRT_CTX);

/* In vcl_backend_response: whether a pre-fetch has got another status than clients did. */
bool fetch_is_astray(VRT_CTX);
