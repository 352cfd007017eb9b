/* What listen, listen_tls and admin must satisfy together. */
#pragma once

#include "config/config.h"

/* Binds nothing, so it says nothing of what other processes hold. */
bool listeners_check(const struct config *config, struct error *error);
