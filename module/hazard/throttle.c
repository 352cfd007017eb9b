#include "hazard/throttle.h"

#include <math.h>

#include "base/concurrency.h"
#include "base/macros.h"

/* Events may all bear one time, so a full quota cuts the share by this much at most. */
#define DEEPEST_CUT 0.25
#define LEAST_SHARE 1e-6

void throttle_init(struct throttle *throttle, unsigned per_second)
{
    *throttle = (struct throttle){.since = -INFINITY, .share = 1, .per_second = per_second};
}

bool throttle_passes(struct throttle *throttle, struct random *random, double now)
{
    double elapsed = now - LOAD_RELAXED(throttle->since);
    float share = LOAD_RELAXED(throttle->share);
    unsigned passed = LOAD_RELAXED(throttle->passed);
    if (elapsed >= 1 || passed >= throttle->per_second) {
        double factor = MAX(elapsed * throttle->per_second / (passed + 1), DEEPEST_CUT);
        share = (float)MIN(MAX(share * factor, LEAST_SHARE), 1);
        passed = 0;
        STORE_RELAXED(throttle->since, now);
        STORE_RELAXED(throttle->share, share);
        STORE_RELAXED(throttle->passed, 0);
    }
    if (share < 1 && random_unit(random) >= share)
        return false;
    STORE_RELAXED(throttle->passed, passed + 1);
    return true;
}
