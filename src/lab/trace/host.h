/* Telling a host from the other words of a line. Each may have a port. */
#pragma once

#include "base/str.h"

/* Any name, as opposed to an address or a timestamp. */
bool host_is_name(struct str word);

/* A name that ends in a top-level domain, which a cache's verdict or "TLSv1.3" does not. */
bool host_is_domain(struct str word);

bool host_is_address(struct str word);
