/* The command line of the proxy. */
#pragma once

#include "config/config.h"

enum flags_action {
    FLAGS_RUN,
    FLAGS_CHECK,
    FLAGS_HELP,
    FLAGS_VERSION,
};

struct flags {
    enum flags_action action;
    struct config_source source;
    struct arena arena;
};

/* Copies what it needs, then overwrites secrets in `argv` so that ps does not show them. Values
 * are left for config_load to judge. The flags need freeing even on failure. */
bool flags_parse(struct flags *flags, int argc, char **argv, struct error *error);

void flags_free(struct flags *flags);

/* One flag, for help. */
struct flag_description {
    char name[32];        /* "--state-dir" */
    const char *letter;   /* "-c", or NULL */
    const char *argument; /* or NULL */
    const char *help;
    const struct setting *setting; /* the one that it stands for, or NULL */
};

/* From index 0; false past the last. */
bool flag_describe(size_t index, struct flag_description *flag);
