/* Named results as one JSON object, with each name written beside its value. */
#pragma once

#include <jansson.h>

struct figure {
    const char *name;
    json_t *value; /* NULL if it could not be made */
};

/* clang-format off */
#define FIGURE_COUNT(name, count) {name, json_integer((json_int_t)(count))}
#define FIGURE_REAL(name, real) {name, json_real(real)}
/* clang-format on */

/* Takes over every value. NULL without memory. */
json_t *figures_as_json(const struct figure *figures, size_t count);
