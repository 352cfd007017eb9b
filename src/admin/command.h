/* forecache stats | purge | explain | reload: a client of a running cache's admin API. */
#pragma once

#include <stdbool.h>

/* The lines of a usage message, each indented to follow "usage: ". */
extern const char COMMAND_USAGE[];

bool command_exists(const char *name);

/* `argv[0]` is the command's name. Prints the result or the error, and returns the exit status. */
int command_run(int argc, char **argv);
