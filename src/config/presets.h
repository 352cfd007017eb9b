/* The conf files that come with the program, which include("NAME") finds by a short name. */
#pragma once

#include "config/arena.h"

/* Whether it has only letters, digits, '-' and '_'. */
bool preset_is_name(struct str name);

/* The preset's file, in `arena`. Otherwise the error lists the presets that there are. */
const char *preset_find(struct str name, struct arena *arena, struct error *error);

/* Whether preset_find could have given this path. Accepts NULL. */
bool preset_is_file(const char *path);
