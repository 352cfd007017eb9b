/* A file of certificate authorities, which libcurl reads only when it first needs them. */
#pragma once

#include "base/error.h"

/* Whether libcurl will be able to use the file: PEM throughout, with at least one certificate. */
bool authorities_check(const char *path, struct error *error);
