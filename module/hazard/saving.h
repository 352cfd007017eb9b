/* What the policy has learned, as bytes: a header, the factors, the histories and a CRC-32.
 *
 * Structures are written as they lie in memory. The header's version changes with any of them, and
 * reads as another version on a machine of another byte order. Nothing tells of partitions, so
 * any number of them can read it. */
#pragma once

#include "hazard/partitions.h"

/* As `save` and `load` in forecache_policy.h. */
bool saving_write(struct partitions *partitions, bool with_histories,
                  bool (*write)(void *context, const void *bytes, size_t length), void *context);
bool saving_read(struct partitions *partitions, const void *bytes, size_t length, double now);
