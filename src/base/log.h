/* Messages for the operator, one line each on standard error. Safe from any thread. Control
 * characters are replaced, so that text from the network cannot forge a line. */
#pragma once

#include "base/macros.h"

#define log_info(...) log_write("", __VA_ARGS__)
#define log_warning(...) log_write("warning: ", __VA_ARGS__)
#define log_error(...) log_write("error: ", __VA_ARGS__)

void log_write(const char *level, const char *format, ...) PRINTF_LIKE(2, 3);
