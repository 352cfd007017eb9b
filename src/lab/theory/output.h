/* Results are built once, as JSON, and printed either so or as text. */
#pragma once

#include "lab/command.h"
#include "lab/figures.h"

/* A figure that is null in JSON, and a dash in text, if it is infinite or undefined. */
/* clang-format off */
#define FIGURE_NUMBER(name, number) {name, output_number(number)}
/* clang-format on */

json_t *output_number(double number);

/* A table is an array of rows with the same names. These take over their arguments, and give NULL
 * if one of them was or memory ran out, so a failure needs no check until the printing. */
json_t *output_append(json_t *table, json_t *row);
json_t *output_attach(json_t *results, const char *name, json_t *value);

/* Prints and releases an object of numbers, strings and tables. NULL stands for lack of memory. */
bool output_print(json_t *results, bool as_json, struct error *error);

struct command_option output_json_option(bool *as_json);
