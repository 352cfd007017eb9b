/* forecache-lab: the table of commands. */
#include <errno.h>
#include <gsl/gsl_errno.h>
#include <stdlib.h>

#include "base/log.h"
#include "lab/commands.h"

static const struct command *const commands[] = {
    &report_command, &simulate_command,   &generate_command, &replay_command,
    &solve_command,  &experiment_command, &fit_command,      &bound_command,
};

int main(int argc, char **argv)
{
    if (argc == 2 && strcmp(argv[1], "--version") == 0) {
        puts("forecache-lab " PACKAGE_VERSION);
        return EXIT_SUCCESS;
    }
    gsl_set_error_handler_off(); /* the default one aborts; callers check each status instead */

    struct invocation call = {
        .name = "forecache-lab",
        .words = argv + 1,
        .count = (size_t)MAX(argc - 1, 0),
    };
    struct error error;
    bool done = command_dispatch(&call, commands, COUNT_OF(commands), &error);
    if (done && (fflush(stdout) != 0 || ferror(stdout)))
        done = error_set(&error, "cannot write the output: %s", strerror(errno));
    if (!done)
        log_error("%s", error.message);
    return done ? EXIT_SUCCESS : EXIT_FAILURE;
}
