/* The admin API's answers, on standard output, for people. */
#pragma once

#include <jansson.h>

void print_stats(const json_t *answer);
void print_explanation(const json_t *answer);
void print_purge(const json_t *answer);
void print_reload(const json_t *answer);
