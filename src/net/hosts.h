/* Reads files in the form of /etc/hosts. */
#pragma once

#include <stdio.h>

#include "base/address.h"

/* Stores the first `capacity` addresses that the file gives `name`, with port 0, and returns how
 * many it stored. Lines that make no sense are skipped. */
size_t hosts_find(FILE *hosts, const char *name, struct address *found, size_t capacity);
