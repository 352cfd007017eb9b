/* Finds the share of a process's CPU time for which each of its mutexes is held. bench/locks
 * preloads it, and reads its table from the file that LOCK_METER names.
 *
 * Each thread keeps a list of what it holds, and the profiling timer looks at the list of whichever
 * thread is running. So no clock is read, and a holder that has lost its core adds nothing. */
#include <dlfcn.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <unistd.h>

#define EXPORTED __attribute__((visibility("default")))

enum {
    ROWS = 4096,
    MOST_HELD = 16,
    TICK_MICROSECONDS = 1000,
};

/* Row 0 counts every sample. */
struct row {
    atomic_uint_least64_t mutex;
    atomic_uint_least64_t caller; /* where it was taken, the first time that it was seen */
    atomic_uint_least64_t samples;
};

static struct row *table;

static _Thread_local volatile struct {
    bool is_sampled;
    unsigned count;
    uintptr_t mutexes[MOST_HELD];
    uintptr_t callers[MOST_HELD];
} held __attribute__((tls_model("initial-exec")));

static void count_sample(uintptr_t mutex, uintptr_t caller)
{
    for (struct row *row = table + 1; row < table + ROWS; row++) {
        uint_least64_t owner = 0;
        if (atomic_compare_exchange_strong(&row->mutex, &owner, mutex))
            row->caller = caller;
        else if (owner != mutex)
            continue;
        row->samples++;
        return;
    }
}

static void on_tick(int signal)
{
    (void)signal;
    table[0].samples++;
    for (unsigned i = 0; i < held.count; i++)
        count_sample(held.mutexes[i], held.callers[i]);
}

__attribute__((constructor)) static void start(void)
{
    const char *path = getenv("LOCK_METER");
    int file = path ? open(path, O_RDWR | O_CREAT | O_TRUNC | O_CLOEXEC, 0600) : -1;
    size_t size = ROWS * sizeof *table;
    if (file < 0 || ftruncate(file, (off_t)size) != 0 ||
        (table = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0)) == MAP_FAILED) {
        perror("cannot use the file that LOCK_METER names");
        exit(1);
    }
    close(file);
    sigaction(SIGPROF, &(struct sigaction){.sa_handler = on_tick, .sa_flags = SA_RESTART}, NULL);
    struct timeval tick = {.tv_usec = TICK_MICROSECONDS};
    setitimer(ITIMER_PROF, &(struct itimerval){tick, tick}, NULL);
}

static void note_taken(pthread_mutex_t *mutex, void *caller)
{
    if (!held.is_sampled) { /* workers start with every signal blocked */
        sigset_t signals;
        sigemptyset(&signals);
        sigaddset(&signals, SIGPROF);
        held.is_sampled = pthread_sigmask(SIG_UNBLOCK, &signals, NULL) == 0;
    }
    if (held.count < MOST_HELD) {
        held.mutexes[held.count] = (uintptr_t)mutex;
        held.callers[held.count] = (uintptr_t)caller;
        held.count++;
    }
}

static void note_released(pthread_mutex_t *mutex)
{
    for (unsigned i = held.count; i-- > 0;) {
        if (held.mutexes[i] == (uintptr_t)mutex) {
            held.mutexes[i] = held.mutexes[held.count - 1];
            held.callers[i] = held.callers[held.count - 1];
            held.count--;
            return;
        }
    }
}

typedef int mutex_call(pthread_mutex_t *mutex);

/* The allocator takes locks before any constructor has run, so each call is found when first used.
 */
static int call_libc(mutex_call *_Atomic *call, const char *name, pthread_mutex_t *mutex)
{
    if (!*call)
        *call = (mutex_call *)dlsym(RTLD_NEXT, name);
    return (*call)(mutex);
}

EXPORTED int pthread_mutex_lock(pthread_mutex_t *mutex)
{
    static mutex_call *_Atomic call;
    int failure = call_libc(&call, __func__, mutex);
    if (!failure)
        note_taken(mutex, __builtin_return_address(0));
    return failure;
}

EXPORTED int pthread_mutex_trylock(pthread_mutex_t *mutex)
{
    static mutex_call *_Atomic call;
    int failure = call_libc(&call, __func__, mutex);
    if (!failure)
        note_taken(mutex, __builtin_return_address(0));
    return failure;
}

EXPORTED int pthread_mutex_unlock(pthread_mutex_t *mutex)
{
    static mutex_call *_Atomic call;
    note_released(mutex);
    return call_libc(&call, __func__, mutex);
}
