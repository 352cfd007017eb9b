#include "base/log.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>

enum {
    LONGEST_MESSAGE = 2048
};

void log_write(const char *level, const char *format, ...)
{
    char message[LONGEST_MESSAGE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);

    for (char *c = message; *c; c++)
        if ((unsigned char)*c < ' ' || *c == '\x7f')
            *c = '?';
    fprintf(stderr, "%s: %s%s\n", program_invocation_short_name, level, message);
}
