#include "server/access_log.h"

#include <errno.h>
#include <event2/event.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"
#include "server/access_line.h"
#include "server/log_file.h"

enum {
    BATCH_BYTES = 32 * 1024,
    FILE_MODE = 0640,
};

static const double LONGEST_DELAY = 0.1;
static const char STANDARD_OUTPUT[] = "-";

struct access_log {
    struct log_file *file;
    atomic_bool enabled;
    _Atomic enum access_log_format format;

    int prepared_descriptor; /* or -1 */
    enum access_log_format prepared_format;
};

struct access_log_writer {
    struct access_log *log;
    struct event *timer;
    struct buffer lines;
    struct access_stamp stamp;
};

/* An error number, or 0. Creates nothing. */
static int foresee_failure_to_open(const char *path)
{
    struct stat status;
    if (stat(path, &status) == 0)
        return S_ISDIR(status.st_mode) ? EISDIR : access(path, W_OK) == 0 ? 0 : errno;
    if (errno != ENOENT)
        return errno;
    char *copy = strdup(path);
    int failure = copy && access(dirname(copy), W_OK) == 0 ? 0 : errno;
    free(copy);
    return failure;
}

bool access_log_check(const struct config *config, struct error *error)
{
    const char *path = config->access_log;
    if (!path || strcmp(path, STANDARD_OUTPUT) == 0)
        return true;
    int failure = foresee_failure_to_open(path);
    /* The cache may well run as another account than the check. */
    if (failure == EACCES || failure == EROFS)
        log_warning("access_log: this account cannot open %s: %s", path, strerror(failure));
    else if (failure)
        return error_set(error, "access_log: cannot open %s: %s", path, strerror(failure));
    return true;
}

/* Opening a pipe that has no reader must fail, not wait. Writing may wait. */
static int open_for_append(const char *path)
{
    if (strcmp(path, STANDARD_OUTPUT) == 0)
        return fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0);
    int descriptor = open(path, O_WRONLY | O_CREAT | O_NONBLOCK | O_NOCTTY | O_CLOEXEC, FILE_MODE);
    if (descriptor >= 0)
        fcntl(descriptor, F_SETFL, O_APPEND);
    return descriptor;
}

static void discard_prepared(struct access_log *log)
{
    if (log->prepared_descriptor >= 0)
        close(log->prepared_descriptor);
    log->prepared_descriptor = -1;
}

bool access_log_prepare(struct access_log *log, const struct config *config, struct error *error)
{
    discard_prepared(log);
    log->prepared_format = config->access_log_format;
    if (!config->access_log)
        return true;
    log->prepared_descriptor = open_for_append(config->access_log);
    return log->prepared_descriptor >= 0 ||
           error_set(error, "access_log: cannot open %s: %s", config->access_log, strerror(errno));
}

void access_log_commit(struct access_log *log)
{
    log_file_switch(log->file, log->prepared_descriptor);
    log->format = log->prepared_format;
    log->enabled = log->prepared_descriptor >= 0;
    log->prepared_descriptor = -1;
}

struct access_log *access_log_create(const struct config *config, struct error *error)
{
    struct access_log *log = calloc(1, sizeof *log);
    if (!log) {
        error_set(error, "out of memory");
        return NULL;
    }
    log->prepared_descriptor = -1;
    log->file = log_file_create(error);
    if (!log->file || !access_log_prepare(log, config, error)) {
        access_log_destroy(log);
        return NULL;
    }
    access_log_commit(log);
    return log;
}

void access_log_destroy(struct access_log *log)
{
    if (!log)
        return;
    discard_prepared(log);
    log_file_destroy(log->file);
    free(log);
}

uint64_t access_log_dropped(const struct access_log *log)
{
    return log_file_dropped(log->file);
}

static void writer_flush(struct access_log_writer *writer)
{
    if (writer->lines.len)
        log_file_append(writer->log->file, buffer_str(&writer->lines));
    buffer_clear(&writer->lines);
}

static void on_timer(UNUSED evutil_socket_t descriptor, UNUSED short what, void *writer)
{
    writer_flush(writer);
}

struct access_log_writer *access_log_writer_create(struct access_log *log, struct event_base *base)
{
    struct access_log_writer *writer = calloc(1, sizeof *writer);
    if (!writer)
        return NULL;
    writer->log = log;
    writer->timer = evtimer_new(base, on_timer, writer);
    if (!writer->timer) {
        free(writer);
        return NULL;
    }
    return writer;
}

void access_log_writer_destroy(struct access_log_writer *writer)
{
    if (!writer)
        return;
    writer_flush(writer);
    event_free(writer->timer);
    buffer_free(&writer->lines);
    free(writer);
}

bool access_log_enabled(const struct access_log_writer *writer)
{
    return atomic_load_explicit(&writer->log->enabled, memory_order_relaxed);
}

void access_log_write(struct access_log_writer *writer, const struct access_entry *entry)
{
    struct buffer *lines = &writer->lines;
    size_t length = lines->len;
    double arrived = clock_wall() - (entry->finished - entry->started);
    access_line_append(lines, writer->log->format, entry, arrived, &writer->stamp);
    if (lines->failed) {
        lines->len = length;
        lines->failed = false;
        log_file_count_dropped(writer->log->file, 1);
    }

    struct timeval delay = clock_timeval(LONGEST_DELAY);
    if (lines->len >= BATCH_BYTES || (length == 0 && evtimer_add(writer->timer, &delay) != 0))
        writer_flush(writer);
}
