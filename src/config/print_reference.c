/* A tool of the build, which prints the generated parts of the manual. */
#include <stdlib.h>
#include <string.h>

#include "config/reference.h"

int main(int argc, char **argv)
{
    const char *part = argc == 2 ? argv[1] : "";
    bool printed = false;
    if (strcmp(part, "markdown") == 0)
        printed = reference_print_settings(stdout, REFERENCE_MARKDOWN);
    else if (strcmp(part, "man-settings") == 0)
        printed = reference_print_settings(stdout, REFERENCE_ROFF);
    else if (strcmp(part, "man-flags") == 0)
        printed = reference_print_flags(stdout, REFERENCE_ROFF);
    else
        fputs("usage: print-reference markdown|man-settings|man-flags\n", stderr);
    return printed && fflush(stdout) == 0 && !ferror(stdout) ? EXIT_SUCCESS : EXIT_FAILURE;
}
