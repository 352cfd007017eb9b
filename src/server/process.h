/* What the process asks of the operating system for itself. */
#pragma once

#include "base/error.h"

/* Raises the descriptor limit as far as it goes, and makes a closed socket or an oversized file an
 * error and not a fatal signal. */
void process_prepare(void);

/* For the calling thread. */
void process_block_signals(void);

/* Whether the account exists. NULL, here and below, means no change of account. */
bool process_check_user(const char *user, struct error *error);

/* Changes for good to the account and its groups. Call it before any thread is started. */
bool process_become(const char *user, struct error *error);
