#include "config/place.h"

#include <stdarg.h>
#include <stdio.h>

#include "base/log.h"

bool place_blame(struct place place, struct error *error)
{
    if (!place.file)
        return error_wrap(error, "on the command line");
    return error_wrap(error, "%s:%u", place.file, place.line);
}

void place_warn(struct place place, const char *format, ...)
{
    struct error warning;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(warning.message, sizeof warning.message, format, arguments);
    va_end(arguments);
    if (place.file)
        log_warning("%s:%u: %s", place.file, place.line, warning.message);
    else
        log_warning("on the command line: %s", warning.message);
}

const char *place_resolve(struct place place, struct str path, struct arena *arena,
                          struct error *error)
{
    const char *slash = place.file ? strrchr(place.file, '/') : NULL;
    if (!slash || str_starts_with(path, STR("/")))
        return arena_copy(arena, path, error);
    size_t prefix = (size_t)(slash + 1 - place.file);
    char *resolved = arena_alloc(arena, prefix + path.len + 1, 1, error);
    if (resolved)
        memcpy(mempcpy(resolved, place.file, prefix), path.ptr, path.len);
    return resolved;
}
