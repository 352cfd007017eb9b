#include "base/clock.h"

#include <math.h>
#include <time.h>

static const double YEAR = 365.0 * 24 * 3600;

static double boot_time; /* set before main, constant afterwards */

static double clock_read(clockid_t clock)
{
    struct timespec time;
    clock_gettime(clock, &time);
    return (double)time.tv_sec + (double)time.tv_nsec * 1e-9;
}

__attribute__((constructor)) static void clock_calibrate(void)
{
    boot_time = clock_wall() - clock_read(CLOCK_BOOTTIME);
}

double clock_now(void)
{
    return boot_time + clock_read(CLOCK_BOOTTIME);
}

double clock_wall(void)
{
    return clock_read(CLOCK_REALTIME);
}

double clock_thread_cpu(void)
{
    return clock_read(CLOCK_THREAD_CPUTIME_ID);
}

struct timeval clock_timeval(double seconds)
{
    long long microseconds = llround(fmin(fmax(seconds, 0), YEAR) * 1e6);
    return (struct timeval){microseconds / 1000000, microseconds % 1000000};
}
