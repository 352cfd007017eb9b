/* HTTP/2 on a connection (RFC 9113), through nghttp2: a transaction for each stream. */
#pragma once

#include "server/connection.h"

extern const struct protocol http2_protocol;
