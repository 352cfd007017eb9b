/* A thread that serves clients on an event loop of its own. The main thread makes every call. */
#pragma once

#include "base/error.h"
#include "base/mailbox.h"
#include "server/connection.h"

struct access_log;
struct proxy;
struct worker;

/* A worker only ever moves down this list. */
enum worker_phase {
    WORKER_SERVING,
    WORKER_DRAINING, /* it accepts no more, and closes connections as their requests end */
    WORKER_CUT,      /* it has no clients, but its fetches may still be feeding other workers' */
    WORKER_EXITING,
};

/* All of these must outlive the worker. */
struct worker_setup {
    struct proxy *proxy;
    struct access_log *log;
    struct connection_limits *limits;
    struct task *on_drained; /* posted when worker_is_drained becomes true */
    size_t most_listeners;
};

struct worker *worker_create(const struct worker_setup *setup, struct error *error);

/* Before worker_start. The socket stays the caller's. */
bool worker_listen(struct worker *worker, int socket, struct tls *tls, struct error *error);

bool worker_start(struct worker *worker, struct error *error);

/* Asks the worker to move on to `phase`, and does not wait. */
void worker_order(struct worker *worker, enum worker_phase phase);

bool worker_is_drained(const struct worker *worker);
uint64_t worker_counter(const struct worker *worker, enum server_counter counter);

/* Ends the thread, if it was started. Join every worker before destroying any. */
void worker_join(struct worker *worker);
void worker_destroy(struct worker *worker);
