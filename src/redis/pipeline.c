#include "redis/pipeline.h"

#include <math.h>

enum {
    MAX_COMMANDS = 8192,
    MAX_BYTES = 32 * 1024 * 1024,
    COMMANDS_PER_WRITE = 128,

    /* The delivery of a command of this size is watched, so many times in a time-out. */
    LARGE_COMMAND = 16 * 1024,
    CHECKS_PER_TIMEOUT = 4,
};

/* Progress alone could keep clients waiting for ever. When the oldest command is this many seconds
 * beyond the time-out, no more are taken, and then the server is given up. */
static const double BACKLOG_TO_REFUSE = 1;
static const double BACKLOG_TO_FAIL = 10;

static struct redis_command *first_command(const struct list *queue)
{
    return list_is_empty(queue) ? NULL : CONTAINER_OF(queue->next, struct redis_command, link);
}

static struct redis_command *pipeline_oldest(const struct pipeline *pipeline)
{
    if (!list_is_empty(&pipeline->unanswered))
        return first_command(&pipeline->unanswered);
    return first_command(list_is_empty(&pipeline->unsent) ? &pipeline->held : &pipeline->unsent);
}

static double pipeline_allowance(const struct pipeline *pipeline,
                                 const struct redis_command *command)
{
    return pipeline->timeout + command->call.blocks_for;
}

/* How far the oldest command is beyond its time-out, counted from when it was queued. */
static double pipeline_backlog(const struct pipeline *pipeline, double now)
{
    const struct redis_command *oldest = pipeline_oldest(pipeline);
    return oldest ? now - oldest->queued_at - pipeline_allowance(pipeline, oldest) : 0;
}

void pipeline_init(struct pipeline *pipeline, double timeout)
{
    *pipeline = (struct pipeline){.timeout = timeout};
    list_init(&pipeline->held);
    list_init(&pipeline->unsent);
    list_init(&pipeline->unanswered);
}

bool pipeline_has_room(const struct pipeline *pipeline, const struct redis_command *command,
                       double now)
{
    return pipeline->count < MAX_COMMANDS && pipeline->bytes + command->bytes.len <= MAX_BYTES &&
           pipeline_backlog(pipeline, now) < BACKLOG_TO_REFUSE;
}

void pipeline_add(struct pipeline *pipeline, struct redis_command *command, bool held, double now)
{
    command->queued_at = now;
    command->wire_end = INT64_MAX;
    list_append(held ? &pipeline->held : &pipeline->unsent, &command->link);
    pipeline->count++;
    pipeline->bytes += command->bytes.len;
}

void pipeline_release(struct pipeline *pipeline)
{
    for (struct list *link; (link = list_pop(&pipeline->held));)
        list_append(&pipeline->unsent, link);
}

bool pipeline_is_busy(const struct pipeline *pipeline)
{
    return !list_is_empty(&pipeline->unanswered) || !list_is_empty(&pipeline->unsent);
}

static size_t pipeline_write_some(const struct pipeline *pipeline, struct channel *channel)
{
    struct iovec pieces[COMMANDS_PER_WRITE];
    size_t count = 0;
    LIST_EACH (link, &pipeline->unsent) {
        const struct buffer *bytes = &CONTAINER_OF(link, struct redis_command, link)->bytes;
        size_t skipped = count ? 0 : pipeline->sent_of_first;
        pieces[count++] = (struct iovec){bytes->data + skipped, bytes->len - skipped};
        if (count == COMMANDS_PER_WRITE)
            break;
    }
    return channel_write(channel, pieces, count);
}

bool pipeline_write(struct pipeline *pipeline, struct channel *channel)
{
    for (struct redis_command *command; (command = first_command(&pipeline->unsent));) {
        if (pipeline->sent_of_first >= command->bytes.len) {
            pipeline->sent_of_first -= command->bytes.len;
            command->wire_end = channel->written - (int64_t)pipeline->sent_of_first;
            list_append(&pipeline->unanswered, list_pop(&pipeline->unsent));
            continue;
        }
        size_t count = pipeline_write_some(pipeline, channel);
        if (!count)
            return false;
        pipeline->sent_of_first += count;
    }
    return true;
}

static struct redis_command *pipeline_remove(struct pipeline *pipeline,
                                             struct redis_command *command)
{
    if (command) {
        list_remove(&command->link);
        pipeline->count--;
        pipeline->bytes -= command->bytes.len;
    }
    return command;
}

struct redis_command *pipeline_take_answered(struct pipeline *pipeline)
{
    return pipeline_remove(pipeline, first_command(&pipeline->unanswered));
}

struct redis_command *pipeline_abandon(struct pipeline *pipeline)
{
    pipeline->sent_of_first = 0;
    pipeline->delivered = 0;
    return pipeline_remove(pipeline, pipeline_oldest(pipeline));
}

void pipeline_note_progress(struct pipeline *pipeline, double now)
{
    pipeline->progress_at = now;
}

static bool pipeline_is_delivering(const struct pipeline *pipeline,
                                   const struct redis_command *oldest)
{
    return oldest->bytes.len >= LARGE_COMMAND && pipeline->delivered < oldest->wire_end;
}

static double pipeline_deadline(const struct pipeline *pipeline, const struct redis_command *oldest)
{
    return fmax(oldest->queued_at, pipeline->progress_at) + pipeline_allowance(pipeline, oldest);
}

double pipeline_next_check(const struct pipeline *pipeline)
{
    const struct redis_command *oldest = pipeline_oldest(pipeline);
    if (!oldest)
        return INFINITY;
    double deadline = pipeline_deadline(pipeline, oldest);
    if (!pipeline_is_delivering(pipeline, oldest))
        return deadline;
    return fmin(deadline, fmax(pipeline->checked_at, oldest->queued_at) +
                              pipeline->timeout / CHECKS_PER_TIMEOUT);
}

const char *pipeline_check(struct pipeline *pipeline, const struct channel *channel, double now)
{
    const struct redis_command *oldest = pipeline_oldest(pipeline);
    if (!oldest)
        return NULL;
    pipeline->checked_at = now;
    if (channel->socket >= 0 && pipeline_is_delivering(pipeline, oldest)) {
        int64_t delivered = channel_delivered(channel);
        if (delivered > pipeline->delivered)
            pipeline_note_progress(pipeline, now);
        pipeline->delivered = delivered;
    }
    if (pipeline_deadline(pipeline, oldest) <= now)
        return "no reply within redis_timeout";
    return pipeline_backlog(pipeline, now) < BACKLOG_TO_FAIL
               ? NULL
               : "it answers, but so slowly that a command has waited for over 10 s";
}
