#include "lab/progress.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <unistd.h>

#include "base/clock.h"

#define WIPE_LINE "\r\033[K"

enum {
    STEPS_BETWEEN_CLOCK_READINGS = 4096
};

static const double SECONDS_BETWEEN_DRAWINGS = 0.2;

struct progress progress_begin(const char *activity, uint64_t total)
{
    return (struct progress){
        .activity = activity,
        .total = total,
        .next_drawing = isatty(STDERR_FILENO) ? clock_now() + SECONDS_BETWEEN_DRAWINGS : INFINITY,
    };
}

void progress_step(struct progress *progress)
{
    if (++progress->done % STEPS_BETWEEN_CLOCK_READINGS == 0)
        progress_set(progress, progress->done);
}

void progress_set(struct progress *progress, uint64_t done)
{
    progress->done = done;
    double now = clock_now();
    if (now < progress->next_drawing)
        return;
    progress->next_drawing = now + SECONDS_BETWEEN_DRAWINGS;
    progress->drawn = true;
    if (progress->total)
        fprintf(stderr, WIPE_LINE "%s: %.0f%%", progress->activity,
                floor(100 * (double)done / (double)progress->total));
    else
        fprintf(stderr, WIPE_LINE "%s: %" PRIu64, progress->activity, done);
}

void progress_end(struct progress *progress)
{
    if (progress->drawn)
        fputs(WIPE_LINE, stderr);
    progress->drawn = false;
}
