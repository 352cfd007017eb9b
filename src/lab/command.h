/* The commands of forecache-lab and their options. One table of options gives both the parsing and
 * the --help of a command. */
#pragma once

#include <stdio.h>

#include "base/error.h"
#include "base/str.h"

/* A command, and the words that follow its name. */
struct invocation {
    const struct command *command;
    const char *name; /* in full: "forecache-lab simulate" */
    char **words;
    size_t count;
};

struct command {
    const char *name;
    const char *operands; /* for the usage line; NULL if it takes none, else it needs some */
    const char *summary;
    /* On false the program prints the error and exits with 1. */
    bool (*run)(struct invocation *call, struct error *error);
};

/* Exactly one of the pointers from `flag` on is set. It gives the option's kind, and points to a
 * variable that already holds the default. */
struct command_option {
    const char *name;        /* without the dashes */
    const char *placeholder; /* of the value, in --help */
    const char *help;        /* which names the default */
    bool *flag;
    const char **text;
    double *number;  /* never negative */
    double *seconds; /* "30", "250ms", "2h" */
    uint64_t *count;
    uint64_t *bytes;            /* "4096", "64m" */
    unsigned *choice;           /* an index into `choices` */
    const char *const *choices; /* ends with NULL; --help lists them */
    size_t usable_choices; /* if not 0, only so many are listed: the command refuses the rest */
    double above;          /* if not 0, a number must be greater than this */
    double at_most;        /* if not 0, the largest value of any numeric kind */
    double below;          /* if not 0, a number must be less than this */
    bool positive;         /* 0 is refused */
};

/* Runs the command among `commands` that the first word names; a command may call this in turn for
 * commands of its own. Exits as command_parse does. */
bool command_dispatch(const struct invocation *call, const struct command *const *commands,
                      size_t count, struct error *error);

/* Stores the options, and leaves only the operands in `call`. Prints and exits with 0 for --help
 * and with 2 for a mistake, so call it before acquiring anything. */
void command_parse(struct invocation *call, const struct command_option *options, size_t count);

/* For a mistake that the table cannot express: prints it and exits with 2. */
_Noreturn void command_refuse(const struct invocation *call, const char *format, ...)
    PRINTF_LIKE(2, 3);
