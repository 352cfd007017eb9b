/* Files that are named on the command line. */
#pragma once

#include "base/error.h"
#include "base/str.h"

/* False if either does not exist. */
bool path_is_same_file(const char *a, const char *b);

/* Finds, before any long work, the ordinary reasons for which path_write would fail. */
bool path_check_writable(const char *path, struct error *error);

/* Replaces the file in one step, or writes to standard output if `path` is "-". */
bool path_write(const char *path, struct str contents, struct error *error);
