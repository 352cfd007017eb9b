/* Time is a double, in seconds since the Unix epoch. */
#pragma once

#include <sys/time.h>

/* The clock for ages, deadlines and the policy. It agreed with the wall clock when the process
 * started and has run steadily since, through suspension too, so a step of the wall clock ages
 * nothing. */
double clock_now(void);

/* The wall clock, for dates that leave the process or come into it. */
double clock_wall(void);

/* The CPU time that the calling thread has used. It costs a system call. */
double clock_thread_cpu(void);

/* A span as libevent takes it. Negative spans become 0, and endless ones a year. */
struct timeval clock_timeval(double seconds);
