/* A hazard of any shape, given at a few ages: straight between them, and level after the last. */
#pragma once

#include "lab/theory/renewal.h"

#define HAZARD_TABLE_MAX_POINTS 256
#define HAZARD_TABLE_MAX_WINDOWS (HAZARD_TABLE_MAX_POINTS / 2 + 1)

struct hazard_table {
    size_t count;
    double age[HAZARD_TABLE_MAX_POINTS];    /* in seconds, rising from 0 */
    double hazard[HAZARD_TABLE_MAX_POINTS]; /* in requests a second */
};

/* Reads "AGE:HAZARD,AGE:HAZARD...". An age may have a unit of time. */
bool hazard_table_parse(struct hazard_table *table, struct str text, struct error *error);

/* Theorem 2 of "Keep-Alive Caching for the Hawkes process": the optimal windows are the ages at
 * which the hazard is above `threshold`, which is positive. Returns how many there are. */
size_t hazard_table_windows(const struct hazard_table *table, double threshold,
                            struct window windows[HAZARD_TABLE_MAX_WINDOWS]);

/* The chance that a gap ends inside the window. */
double hazard_table_chance(const struct hazard_table *table, struct window window);

/* The seconds that a gap spends inside the window, on average. NAN without memory. */
double hazard_table_seconds(const struct hazard_table *table, struct window window);
