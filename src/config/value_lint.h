/* The mistakes that go with one type of value. Each function fits value_type.lint. */
#pragma once

#include "config/value.h"

/* A regular expression or a glob, where only a trailing '*' is special, or nothing is. */
bool lint_name_pattern(const struct value_input *input, struct error *advice);
bool lint_path_prefix(const struct value_input *input, struct error *advice);
bool lint_path_suffix(const struct value_input *input, struct error *advice);

/* An escape, which the decoded URL does not have. */
bool lint_url_regex(const struct value_input *input, struct error *advice);

/* A query or an escape, which the path that a pattern sees does not have. */
bool lint_regex(const struct value_input *input, struct error *advice);

/* What a shell would have expanded, and words such as "off" that were not meant as a name. */
bool lint_file(const struct value_input *input, struct error *advice);
bool lint_log_file(const struct value_input *input, struct error *advice);
bool lint_policy(const struct value_input *input, struct error *advice);
bool lint_token(const struct value_input *input, struct error *advice);

/* What means something else to nginx. */
bool lint_host(const struct value_input *input, struct error *advice);
bool lint_duration(const struct value_input *input, struct error *advice);

/* A part that was left out or does not fit: the unit, the prefix length, the scheme. */
bool lint_size(const struct value_input *input, struct error *advice);
bool lint_network(const struct value_input *input, struct error *advice);
bool lint_origin_url(const struct value_input *input, struct error *advice);
