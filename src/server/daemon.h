/* The life of the process: start, reload and stop. All of it happens on the main thread, whose
 * event loop also runs the proxy's background work. */
#pragma once

#include "config/config.h"

/* Finds what it can of the faults that daemon_run would, without binding or writing anything. */
bool daemon_check(const struct config_source *source, struct error *error);

/* Serves until a signal stops it, then frees everything. False if it could not start. */
bool daemon_run(const struct config_source *source, struct error *error);
