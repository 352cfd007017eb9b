/* HTTP/1.0 and 1.1 on a connection (RFC 9112): one transaction at a time, in order. */
#pragma once

#include "server/connection.h"

extern const struct protocol http1_protocol;
