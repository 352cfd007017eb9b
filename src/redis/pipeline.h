/* The commands of one connection, from when they are queued until they are answered, and whether
 * they are getting anywhere.
 *
 * The time-out counts from the last progress towards the oldest command's reply: bytes that came
 * from the server, or bytes of that command that reached it. So large entries on a slow link are no
 * failure. Delivery of later commands does not count, as the kernel of a frozen server takes them.
 */
#pragma once

#include "redis/channel.h"
#include "redis/command.h"

struct pipeline {
    struct list held, unsent, unanswered; /* a command passes through these in turn */
    size_t sent_of_first;                 /* bytes of the first unsent command */
    size_t count;
    size_t bytes;

    double timeout;
    double progress_at;
    double checked_at;
    int64_t delivered; /* by the channel, when that was last asked */
};

void pipeline_init(struct pipeline *pipeline, double timeout);

/* False if too much waits, or has waited for too long, for the command to be worth adding. */
bool pipeline_has_room(const struct pipeline *pipeline, const struct redis_command *command,
                       double now);

/* A held command is not written until pipeline_release, and others go before it. */
void pipeline_add(struct pipeline *pipeline, struct redis_command *command, bool held, double now);
void pipeline_release(struct pipeline *pipeline);

/* Whether there are commands besides the held ones. */
bool pipeline_is_busy(const struct pipeline *pipeline);

/* False if some is left to write. */
bool pipeline_write(struct pipeline *pipeline, struct channel *channel);

/* Removes the command that the next reply is for. NULL if there is none. */
struct redis_command *pipeline_take_answered(struct pipeline *pipeline);

/* Removes the oldest command, once the channel is lost. NULL at the end. */
struct redis_command *pipeline_abandon(struct pipeline *pipeline);

void pipeline_note_progress(struct pipeline *pipeline, double now);

/* When pipeline_check is due. INFINITY if there are no commands. */
double pipeline_next_check(const struct pipeline *pipeline);

/* Why the server should be given up, or NULL. */
const char *pipeline_check(struct pipeline *pipeline, const struct channel *channel, double now);
