#include "fetch/backoff.h"

#include <math.h>

enum {
    MOST_FAILURES_COUNTED = 16
};

/* One failure may be chance, so the wait starts with the second, and doubles from there. */
static const double FIRST_WAIT = 0.25;
static const double LONGEST_WAIT = 8;

static void backoff_until(struct object *object, double time)
{
    object->retry_after = (float)(time - object->received);
}

void backoff_note_failure(struct object *object, int status, double now)
{
    unsigned char earlier = object->failures;
    if (earlier < MOST_FAILURES_COUNTED)
        object->failures = earlier + 1;
    object->failed_status = (unsigned short)status;
    backoff_until(object, now + (earlier ? fmin(ldexp(FIRST_WAIT, earlier - 1), LONGEST_WAIT) : 0));
}

bool backoff_take_turn(struct object *object, double now)
{
    if (!object->failures)
        return true;
    if (now < object->received + object->retry_after)
        return false;
    backoff_until(object, now + LONGEST_WAIT);
    return true;
}
