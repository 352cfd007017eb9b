/* The value of --log-format: an nginx log_format or an Apache LogFormat, which varnishncsa and
 * Fastly use too. It may be the bare string, or the whole directive as the conf file has it. */
#pragma once

#include "lab/trace/layout.h"
#include "lab/trace/vocabulary.h"

/* Leaves the bare string in `text`, which must outlive the layout. NULL if the format lacks a time
 * or a URL, or if its fields cannot be told apart. */
struct layout *format_string_compile(const char *format, const struct vocabulary *vocabulary,
                                     struct buffer *text, struct error *error);
