/* forecache: what the command line asks for. */
#include <errno.h>
#include <stdlib.h>

#include "admin/command.h"
#include "base/log.h"
#include "config/flags.h"
#include "config/reference.h"
#include "server/daemon.h"

enum {
    EXIT_USAGE = 2
};

static bool print_help(struct error *error)
{
    printf("usage: forecache --origin URL [FLAG...]\n"
           "       forecache -c FILE [FLAG...]\n%s\n",
           COMMAND_USAGE);
    puts("An HTTP cache that learns when each object will next be wanted, and fetches it\n"
         "beforehand. It runs in the foreground. SIGHUP reloads the settings, SIGUSR1\n"
         "reopens the access log, and SIGTERM or SIGINT stops it gracefully.\n\n"
         "Flags:");
    bool whole = reference_print_flags(stdout, REFERENCE_PLAIN);
    puts("\nThe settings follow, for the file or for --set. A SIZE is like 512m or 2GB, and\n"
         "a DURATION like 250ms, 30s, 5min, 2h or 7d.");
    return (reference_print_settings(stdout, REFERENCE_PLAIN) && whole) ||
           error_set(error, "out of memory");
}

static bool check(const struct config_source *source, struct error *error)
{
    if (!daemon_check(source, error))
        return false;
    puts("The settings are valid.");
    return true;
}

static bool act(const struct flags *flags, struct error *error)
{
    switch (flags->action) {
    case FLAGS_HELP:
        return print_help(error);
    case FLAGS_VERSION:
        puts("forecache " PACKAGE_VERSION);
        return true;
    case FLAGS_CHECK:
        return check(&flags->source, error);
    default:
        return daemon_run(&flags->source, error);
    }
}

int main(int argc, char **argv)
{
    if (argc > 1 && command_exists(argv[1]))
        return command_run(argc - 1, argv + 1);

    struct flags flags;
    struct error error;
    int status = EXIT_SUCCESS;
    if (!flags_parse(&flags, argc, argv, &error)) {
        log_error("%s (see --help)", error.message);
        status = EXIT_USAGE;
    } else if (!act(&flags, &error)) {
        log_error("%s", error.message);
        status = EXIT_FAILURE;
    } else if (fflush(stdout) != 0 || ferror(stdout)) {
        log_error("cannot write the output: %s", strerror(errno));
        status = EXIT_FAILURE;
    }
    flags_free(&flags);
    return status;
}
