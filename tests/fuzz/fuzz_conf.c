/* Any conf file gives a config that routes, or an error that says something. */
#include "fuzz.h"

#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#include "config/config.h"

/* These would have the fuzzer open files of its own choosing. */
static bool names_files(const uint8_t *data, size_t size)
{
    return memmem(data, size, "include", strlen("include")) ||
           memmem(data, size, "error_pages", strlen("error_pages")) ||
           memmem(data, size, "policy", strlen("policy")) ||
           memmem(data, size, "ca_file", strlen("ca_file")) || memchr(data, '\0', size);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (names_files(data, size))
        return -1;
    char path[32];
    int file = memfd_create("conf", 0);
    CHECK(write(file, data, size) == (ssize_t)size);
    snprintf(path, sizeof path, "/proc/self/fd/%d", file);

    struct error error = {{0}};
    struct config *config = config_load(&(struct config_source){.file = path}, &error);
    CHECK(config || *error.message);
    if (config) {
        /* The first line, which may be a comment, doubles as a host and a target. */
        struct str text = fuzz_text(data, size);
        struct str target = str_skip(str_cut(&text, '\n'), 1);
        struct str authority = str_cut(&target, ' ');
        const struct route *route = config_route(config, authority, target);
        CHECK(!route || route->name == config->routes[route->index].name);
    }
    config_unref(config);
    close(file);
    return 0;
}
