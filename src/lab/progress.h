/* One line on standard error that shows how far long work has come. It appears only on a terminal,
 * and only once the work has lasted a moment. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct progress {
    const char *activity;
    uint64_t done;
    uint64_t total; /* 0 if it is unknown: the count is shown instead of a percentage */
    double next_drawing;
    bool drawn;
};

/* `activity` must outlive the progress. */
struct progress progress_begin(const char *activity, uint64_t total);

/* Counts one step. Cheap enough to call for every line or request. */
void progress_step(struct progress *progress);

/* For steps that are few or of unequal size. */
void progress_set(struct progress *progress, uint64_t done);

/* Wipes the line. */
void progress_end(struct progress *progress);
