/* One line for each client's request, in Combined or JSON form.
 *
 * A worker gathers lines and hands them in batches to a thread that writes the file, so it never
 * waits for the disk. When the disk is full or too slow, lines are dropped and counted. */
#pragma once

#include "base/error.h"
#include "proxy/exchange.h"

struct access_log;
struct access_log_writer;
struct config;
struct event_base;

/* Whether the directory of the file exists. Creates nothing. */
bool access_log_check(const struct config *config, struct error *error);

/* The next five are for the main thread. A log exists even while the setting is off. */

struct access_log *access_log_create(const struct config *config, struct error *error);

/* After its writers. Writes the lines that wait, unless the disk stalls. Accepts NULL. */
void access_log_destroy(struct access_log *log);

/* Opens the file that `config` names, and changes nothing else. access_log_commit then switches to
 * it; a second access_log_prepare discards it instead. The pair also reopens a rotated file. */
bool access_log_prepare(struct access_log *log, const struct config *config, struct error *error);
void access_log_commit(struct access_log *log);

/* How many lines have been dropped. */
uint64_t access_log_dropped(const struct access_log *log);

struct access_entry {
    const struct http_request *request; /* NULL if it could not be parsed */
    const struct peer *peer;
    int status;
    enum outcome outcome;
    uint64_t body_bytes; /* sent to the client */
    double started;      /* both by clock_now */
    double finished;
};

/* A writer is used only by the thread that runs `base`. It may be created before that thread
 * starts, and destroyed after it has ended. NULL without memory. */
struct access_log_writer *access_log_writer_create(struct access_log *log, struct event_base *base);

/* Hands over the lines that it still holds. Accepts NULL. */
void access_log_writer_destroy(struct access_log_writer *writer);

/* Cheap. While it is false, there is no need to gather an entry. */
bool access_log_enabled(const struct access_log_writer *writer);

void access_log_write(struct access_log_writer *writer, const struct access_entry *entry);
