#include "config/presets.h"

#include <ctype.h>
#include <dirent.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/buffer.h"

#define EXTENSION ".conf"

bool preset_is_name(struct str name)
{
    for (size_t i = 0; i < name.len; i++)
        if (!isalnum((unsigned char)name.ptr[i]) && name.ptr[i] != '-' && name.ptr[i] != '_')
            return false;
    return name.len > 0;
}

/* A program in its build tree, or one that was moved with its prefix, keeps to its own presets. */
static void find_directory(char directory[PATH_MAX])
{
    static const char *const FROM_PROGRAM[] = {"presets", "../share/forecache/presets"};
    char program[PATH_MAX];
    ssize_t length = readlink("/proc/self/exe", program, sizeof program);
    const char *slash = length > 0 ? memrchr(program, '/', (size_t)length) : NULL;
    for (size_t i = 0; slash && i < COUNT_OF(FROM_PROGRAM); i++) {
        int written = snprintf(directory, PATH_MAX, "%.*s/%s", (int)(slash - program), program,
                               FROM_PROGRAM[i]);
        if (written < PATH_MAX && access(directory, F_OK) == 0)
            return;
    }
    snprintf(directory, PATH_MAX, "%s", PKGDATADIR "/presets");
}

static void refuse_name(struct str name, const char *directory, struct error *error)
{
    struct buffer names = {0};
    struct dirent **entries = NULL;
    int count = scandir(directory, &entries, NULL, alphasort);
    for (int i = 0; i < count; i++) {
        struct str file = str_from(entries[i]->d_name);
        if (str_ends_with(file, STR(EXTENSION)))
            buffer_printf(&names, "%s%.*s", names.len ? ", " : "",
                          (int)(file.len - strlen(EXTENSION)), file.ptr);
        free(entries[i]);
    }
    free(entries);
    error_set(error, "cannot read %.*s: it is neither a file nor a preset, of which %s has %.*s",
              STR_FORMAT(name), directory,
              STR_FORMAT(names.len ? buffer_str(&names) : STR("none")));
    buffer_free(&names);
}

const char *preset_find(struct str name, struct arena *arena, struct error *error)
{
    char directory[PATH_MAX], path[PATH_MAX];
    find_directory(directory);
    int length = snprintf(path, sizeof path, "%s/%.*s" EXTENSION, directory, STR_FORMAT(name));
    if (length < PATH_MAX && access(path, F_OK) == 0)
        return arena_copy(arena, str_from(path), error);
    refuse_name(name, directory, error);
    return NULL;
}

bool preset_is_file(const char *path)
{
    char directory[PATH_MAX];
    find_directory(directory);
    return str_starts_with(str_from(path), str_from(directory)) && path[strlen(directory)] == '/';
}
