#include "lab/path.h"

#include <errno.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

bool path_is_same_file(const char *a, const char *b)
{
    struct stat first, second;
    return stat(a, &first) == 0 && stat(b, &second) == 0 && first.st_dev == second.st_dev &&
           first.st_ino == second.st_ino;
}

bool path_check_writable(const char *path, struct error *error)
{
    if (strcmp(path, "-") == 0)
        return true;
    struct stat status;
    if (stat(path, &status) == 0)
        return !S_ISDIR(status.st_mode) ||
               error_set(error, "cannot write %s: %s", path, strerror(EISDIR));
    char copy[PATH_MAX];
    snprintf(copy, sizeof copy, "%s", path);
    return access(dirname(copy), W_OK) == 0 ||
           error_set(error, "cannot write %s: %s", path, strerror(errno));
}

/* Leaves the cause of a failure in errno. */
static bool write_whole(const char *path, const char *mode, struct str contents)
{
    FILE *file = fopen(path, mode);
    if (!file)
        return false;
    bool written = !contents.len || fwrite(contents.ptr, contents.len, 1, file) == 1;
    return fclose(file) == 0 && written;
}

bool path_write(const char *path, struct str contents, struct error *error)
{
    if (strcmp(path, "-") == 0)
        return !contents.len || fwrite(contents.ptr, contents.len, 1, stdout) == 1 ||
               error_set(error, "cannot write the output: %s", strerror(errno));

    /* A rename would replace a device or a link instead of writing through it. */
    struct stat status;
    if (lstat(path, &status) == 0 && !S_ISREG(status.st_mode))
        return write_whole(path, "w", contents) ||
               error_set(error, "cannot write %s: %s", path, strerror(errno));

    char *draft;
    if (asprintf(&draft, "%s.%d.part", path, getpid()) < 0)
        return error_set(error, "out of memory");
    bool written = write_whole(draft, "wx", contents) && rename(draft, path) == 0;
    if (!written) {
        error_set(error, "cannot write %s: %s", path, strerror(errno));
        unlink(draft);
    }
    free(draft);
    return written;
}
