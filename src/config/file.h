/* Reads a conf file into sections of assignments, whose values are still text. */
#pragma once

#include "config/settings.h"

struct section {
    const char *title;  /* a route's name */
    struct place place; /* of its closing brace */
    const struct assignment *assignments;
    size_t count;
};

struct section_list {
    const struct section *items;
    size_t count;
};

struct conf_file {
    struct section top_level;
    struct section_list routes;
    struct section_list certificates;
};

/* All of the result lives in `arena`. One thread at a time: libconfuse's scanner is global. */
bool conf_file_read(struct conf_file *file, const char *path, struct arena *arena,
                    struct error *error);
