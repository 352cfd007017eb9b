/* The flags and the table of settings, written out for people. */
#pragma once

#include <stdbool.h>
#include <stdio.h>

enum reference_style {
    REFERENCE_PLAIN,    /* for --help */
    REFERENCE_MARKDOWN, /* for docs/configuration.md */
    REFERENCE_ROFF,     /* for the manual pages */
};

/* The caller checks the stream for errors. Both return false without memory. */
bool reference_print_flags(FILE *out, enum reference_style style);
bool reference_print_settings(FILE *out, enum reference_style style);
