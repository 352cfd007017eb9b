/* Named results with one definition for people and for programs. */
#pragma once

#include "lab/command.h"

struct figure {
    const char *name;
    json_t *value; /* a number or a string; NULL if it could not be made */
};

/* clang-format off */
#define FIGURE_COUNT(name, count) {name, json_integer((json_int_t)(count))}
#define FIGURE_REAL(name, real) {name, json_real(real)}
/* clang-format on */

/* Takes over every value. NULL without memory. */
json_t *figures_as_json(const struct figure *figures, size_t count);

/* Takes over every value, and prints them on standard output: as one JSON object, or one a line. */
bool figures_print(const struct figure *figures, size_t count, bool json, struct error *error);
