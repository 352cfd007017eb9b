/* The true cause of a syntax error. libconfuse names the token at which it gave up, which is often
 * the second half of a value, or part of a secret. */
#pragma once

#include "config/preprocessor.h"

/* `fault` is the index of that token, and `scopes` are those of its section. Leaves libconfuse's
 * message in `error` if there is no better one, and puts the place before it. */
void syntax_explain(const struct conf_text *conf, size_t fault, unsigned scopes,
                    bool is_unknown_name, struct error *error);
