/* Each command of forecache-lab is defined in the file of its name, and listed in main.c. */
#pragma once

#include "lab/command.h"

extern const struct command report_command;
extern const struct command simulate_command;
extern const struct command generate_command;
extern const struct command replay_command;
extern const struct command solve_command;
extern const struct command experiment_command;
extern const struct command fit_command;
extern const struct command bound_command;
