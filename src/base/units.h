/* Quantities as people write them. Case is ignored, and a space may precede the unit. */
#pragma once

#include "base/error.h"
#include "base/str.h"

/* A finite decimal number with no sign and no unit: "0.5", "1e-6". */
bool units_parse_number(struct str text, double *number, struct error *error);

/* "4096", "512m", "1.5GB", "64 KiB". Every multiple is binary: 1k is 1024 bytes. */
bool units_parse_size(struct str text, uint64_t *bytes, struct error *error);

/* "30", "250ms", "30s", "5min", "2h", "7d". A bare number is seconds. */
bool units_parse_duration(struct str text, double *seconds, struct error *error);
