/* Finds values that cannot mean what their writer meant. The checks here hold for every setting;
 * those of one type of value are in value_lint.h. */
#pragma once

#include "config/settings.h"

/* Logs a warning for each such value that is valid all the same. For one that is not, returns false
 * with the true cause, which its parser could not tell. Neither repeats a secret. `owner` is as for
 * setting_assign, and still has the value that the assignment will replace. */
bool lint_assignment(const struct assignment *assignment, const void *owner, struct error *error);

/* Whether the text opens a list as JSON, TOML and YAML write one, and not an IPv6 address. */
bool lint_opens_square_list(struct str text);

/* Both say how the setting is written, and return false. */
bool lint_refuse_empty(const struct setting *setting, const char *cause, struct error *error);
bool lint_refuse_list(const struct setting *setting, struct error *error);
