/* For LD_PRELOAD: after a SIGUSR2, one in a hundred of the program's own allocations fails, until
 * the next. The libraries' are spared, as libcurl 7.88 crashes at some of them. */
#include <dlfcn.h>
#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "base/random.h"

enum {
    ODDS = 100
};

static atomic_bool failing;
static atomic_uint_least64_t calls;

static void toggle(int number __attribute__((unused)))
{
    failing = !failing;
}

__attribute__((constructor)) static void install(void)
{
    signal(SIGUSR2, toggle);
}

static bool should_fail(const void *caller)
{
    Dl_info place;
    if (!failing || random_mix(calls++) % ODDS != 0 || !dladdr(caller, &place) ||
        strcmp(place.dli_fname, program_invocation_name) != 0)
        return false;
    errno = ENOMEM;
    return true;
}

/* The allocator's own function of that name, looked up once. */
static void *next(void *_Atomic *known, const char *name)
{
    if (!*known)
        *known = dlsym(RTLD_NEXT, name);
    return *known;
}

void *malloc(size_t size)
{
    static void *_Atomic known;
    return should_fail(__builtin_return_address(0))
               ? NULL
               : ((void *(*)(size_t))next(&known, "malloc"))(size);
}

void *calloc(size_t nmemb, size_t size)
{
    static void *_Atomic known;
    return should_fail(__builtin_return_address(0))
               ? NULL
               : ((void *(*)(size_t, size_t))next(&known, "calloc"))(nmemb, size);
}

void *realloc(void *ptr, size_t size)
{
    static void *_Atomic known;
    return should_fail(__builtin_return_address(0))
               ? NULL
               : ((void *(*)(void *, size_t))next(&known, "realloc"))(ptr, size);
}
