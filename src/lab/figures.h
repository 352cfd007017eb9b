/* Results are built once, as JSON, and printed either so or as text.
 *
 * Each function takes over the values that it is given, and gives NULL if one of them was NULL or
 * memory ran out. So a failure needs no check until the printing. */
#pragma once

#include <jansson.h>

#include "lab/command.h"

struct figure {
    const char *name;
    json_t *value; /* a number, a string, or a table: an array of rows with the same names */
};

/* clang-format off */
#define FIGURE_COUNT(name, count) {name, json_integer((json_int_t)(count))}
#define FIGURE_NUMBER(name, number) {name, figures_number(number)}
/* clang-format on */

/* An infinite or undefined number is null in JSON, and a dash in text. */
json_t *figures_number(double number);

/* An object: a command's results, or a row of a table. */
json_t *figures_as_json(const struct figure *figures, size_t count);

json_t *figures_add_row(json_t *table, json_t *row);
json_t *figures_attach(json_t *results, const char *name, json_t *value);

/* Prints on standard output. */
bool figures_print(json_t *results, bool as_json, struct error *error);

/* --json, for a table of options. */
struct command_option figures_json_option(bool *as_json);
