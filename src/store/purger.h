/* Carries out, on threads of its own, the purges that may take long. Bans have one thread and the
 * rest another, so that no pattern delays a purge by tag. Any thread may call. */
#pragma once

#include "store/purge.h"

struct purger;
struct purge_job;

struct purger *purger_create(struct store *store, struct error *error);

/* Finishes the jobs that wait. Each must have been left. Accepts NULL. */
void purger_destroy(struct purger *purger);

/* Takes over the list, adds what it purges to `*tally` unless that is NULL, and then posts `done`.
 * Without memory it returns NULL, and the list stays the caller's. */
struct purge_job *purger_start(struct purger *purger, struct purge_list *list,
                               atomic_uint_least64_t *tally, struct task *done);

/* At any time: `done` is not posted after this, and a job that is not finished carries on. Returns
 * how many objects it removed or made stale, if it is finished. Accepts NULL. */
uint64_t purge_job_leave(struct purge_job *job);
