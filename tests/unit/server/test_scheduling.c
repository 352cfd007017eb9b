/* When a worker's scheduling policy changes, and when it does not. */
#include "../unit.h"

#include <sched.h>

#include "base/macros.h"
#include "server/scheduling.h"

enum {
    FEW = 10,
    MANY = 100 * 1000
};

struct period {
    size_t turns;
    int policy_after;
};

static void check_periods(int policy, const struct period *periods, size_t count)
{
    if (sched_setscheduler(0, policy, &(struct sched_param){0}) != 0)
        skip();
    struct event_base *base = event_base_new();
    struct scheduling scheduling = {0};
    scheduling_init(&scheduling, base);
    for (size_t i = 0; i < count; i++) {
        if (periods[i].turns)
            scheduling_count(&scheduling, periods[i].turns);
        assert_int_equal(event_base_loop(base, EVLOOP_ONCE), 0);
        assert_int_equal(sched_getscheduler(0), periods[i].policy_after);
    }
    assert_false(evtimer_pending(&scheduling.review, NULL)); /* so an idle worker sleeps */
    scheduling_free(&scheduling);
    event_base_free(base);
}

TEST(a_worker_batches_only_while_it_is_busy)
{
    const struct period periods[] = {
        {FEW, SCHED_OTHER}, {MANY, SCHED_BATCH}, {MANY, SCHED_BATCH},
        {FEW, SCHED_OTHER}, {MANY, SCHED_BATCH}, {0, SCHED_OTHER},
    };
    check_periods(SCHED_OTHER, periods, COUNT_OF(periods));
}

TEST(the_policy_that_an_operator_has_set_stays)
{
    const struct period periods[] = {{MANY, SCHED_BATCH}, {0, SCHED_BATCH}};
    check_periods(SCHED_BATCH, periods, COUNT_OF(periods));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_worker_batches_only_while_it_is_busy),
        cmocka_unit_test(the_policy_that_an_operator_has_set_stays),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
