#include "server/log_file.h"

#include <errno.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "base/buffer.h"
#include "base/clock.h"
#include "base/log.h"
#include "base/thread.h"

enum {
    MOST_BYTES_WAITING = 4 << 20,
    SECONDS_TO_FINISH = 2,
    SECONDS_BETWEEN_WARNINGS = 60,
};

struct log_file {
    pthread_t thread;
    atomic_uint_fast64_t dropped;

    pthread_mutex_t lock;
    pthread_cond_t changed;
    struct buffer waiting;
    int next_descriptor;
    bool switching; /* to next_descriptor */
    bool closing;

    /* The thread's own. */
    int descriptor;
    bool torn; /* the file ends in the middle of a line */
    uint64_t dropped_at_warning;
    double next_warning;
};

static void drop(struct log_file *file, struct str lines)
{
    uint64_t count = 0;
    for (; lines.len; count++)
        str_cut(&lines, '\n');
    log_file_count_dropped(file, count);
}

/* Returns what could not be written, with the cause in errno. */
static struct str write_bytes(struct log_file *file, struct str bytes)
{
    while (bytes.len) {
        ssize_t count = write(file->descriptor, bytes.ptr, bytes.len);
        if (count <= 0)
            break;
        file->torn = bytes.ptr[count - 1] != '\n';
        bytes = str_skip(bytes, (size_t)count);
    }
    return bytes;
}

static void write_lines(struct log_file *file, struct str lines)
{
    if (file->descriptor < 0)
        return;
    if (!file->torn || !write_bytes(file, STR("\n")).len)
        lines = write_bytes(file, lines);
    const char *cause = lines.len ? strerror(errno) : "it is written too slowly";
    drop(file, lines);

    uint64_t dropped = log_file_dropped(file);
    double now = clock_now();
    if (dropped > file->dropped_at_warning && now >= file->next_warning) {
        log_warning("the access log has lost %ju lines so far: %s", (uintmax_t)dropped, cause);
        file->dropped_at_warning = dropped;
        file->next_warning = now + SECONDS_BETWEEN_WARNINGS;
    }
}

static void replace_descriptor(struct log_file *file, int descriptor)
{
    if (file->descriptor >= 0) {
        if (file->torn)
            write_bytes(file, STR("\n"));
        close(file->descriptor);
    }
    file->descriptor = descriptor;
    file->torn = false;
}

static void *log_file_run(void *argument)
{
    struct log_file *file = argument;
    struct buffer lines = {0};
    for (bool closing = false; !closing;) {
        pthread_mutex_lock(&file->lock);
        while (!file->waiting.len && !file->switching && !file->closing)
            pthread_cond_wait(&file->changed, &file->lock);
        struct buffer emptied = lines;
        lines = file->waiting;
        file->waiting = emptied;
        bool switching = file->switching;
        int next = file->next_descriptor;
        file->switching = false;
        closing = file->closing;
        pthread_mutex_unlock(&file->lock);

        /* The lines at hand go to the new file, or to the old if there is to be none. */
        if (switching && next >= 0)
            replace_descriptor(file, next);
        write_lines(file, buffer_str(&lines));
        buffer_clear(&lines);
        if (closing || (switching && next < 0))
            replace_descriptor(file, -1);
    }
    buffer_free(&lines);
    return NULL;
}

static void log_file_free(struct log_file *file)
{
    pthread_cond_destroy(&file->changed);
    pthread_mutex_destroy(&file->lock);
    buffer_free(&file->waiting);
    free(file);
}

struct log_file *log_file_create(struct error *error)
{
    struct log_file *file = calloc(1, sizeof *file);
    if (!file) {
        error_set(error, "out of memory");
        return NULL;
    }
    file->descriptor = -1;
    pthread_mutex_init(&file->lock, NULL);
    pthread_cond_init(&file->changed, NULL);

    if (thread_start(&file->thread, "access-log", log_file_run, file, error))
        return file;
    log_file_free(file);
    return NULL;
}

void log_file_destroy(struct log_file *file)
{
    if (!file)
        return;
    pthread_mutex_lock(&file->lock);
    file->closing = true;
    pthread_cond_signal(&file->changed);
    pthread_mutex_unlock(&file->lock);

    struct timespec deadline;
    clock_gettime(CLOCK_REALTIME, &deadline);
    deadline.tv_sec += SECONDS_TO_FINISH;
    if (pthread_timedjoin_np(file->thread, NULL, &deadline) == 0) {
        log_file_free(file);
    } else {
        log_warning("the access log is stalled, and its last lines are lost");
        pthread_detach(file->thread);
    }
}

void log_file_switch(struct log_file *file, int descriptor)
{
    pthread_mutex_lock(&file->lock);
    int never_used = file->switching ? file->next_descriptor : -1;
    file->next_descriptor = descriptor;
    file->switching = true;
    pthread_cond_signal(&file->changed);
    pthread_mutex_unlock(&file->lock);
    if (never_used >= 0)
        close(never_used);
}

void log_file_append(struct log_file *file, struct str lines)
{
    pthread_mutex_lock(&file->lock);
    bool taken = file->waiting.len + lines.len <= MOST_BYTES_WAITING;
    if (taken) {
        buffer_append(&file->waiting, lines);
        taken = !file->waiting.failed;
        file->waiting.failed = false;
    }
    pthread_cond_signal(&file->changed);
    pthread_mutex_unlock(&file->lock);
    if (!taken)
        drop(file, lines);
}

void log_file_count_dropped(struct log_file *file, uint64_t lines)
{
    atomic_fetch_add_explicit(&file->dropped, lines, memory_order_relaxed);
}

uint64_t log_file_dropped(const struct log_file *file)
{
    return atomic_load_explicit(&file->dropped, memory_order_relaxed);
}
