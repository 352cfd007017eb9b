/* The commands beneath `solve` and `experiment` that are defined in other files than those. */
#pragma once

#include "lab/command.h"

/* line_commands.c */
extern const struct command solve_line_command;
extern const struct command experiment_line_command;

/* solve_keep_alive.c */
extern const struct command solve_keep_alive_command;
extern const struct command solve_hawkes_command;

/* experiment_keep_alive.c */
extern const struct command experiment_keep_alive_command;
extern const struct command experiment_hawkes_command;
