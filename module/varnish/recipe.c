#include "varnish/recipe.h"

#include <stdlib.h>

#include "base/buffer.h"
#include "varnish/varnishd.h"

enum {
    FIRST_SERVER_ERROR = 500,
    LONGEST_RECIPE = 4096,
};

static bool is_repeatable(const struct busyobj *fetch)
{
    const struct http *request = fetch->bereq;
    return http_GetStatus(fetch->beresp) < FIRST_SERVER_ERROR &&
           http_method_eq(http_GetMethod(request), GET) &&
           !http_GetHdr(request, H_Authorization, NULL) && !http_GetHdr(request, H_Cookie, NULL) &&
           !http_GetHdr(fetch->bereq0, H_Content_Length, NULL);
}

static void append_field(struct buffer *lines, struct str name, struct str value)
{
    /* libcurl takes "Name:" for the removal of a field, and "Name;" for an empty one. */
    buffer_printf(lines, "%.*s%s%.*s", STR_FORMAT(name), value.len ? ": " : ";", STR_FORMAT(value));
    buffer_append_char(lines, '\0');
}

/* Whether the field decides which response a request gets. Much VCL hashes or redirects on the
 * scheme that a TLS terminator reports, and no Vary says so. Credentials had no say, as the origin
 * was not shown them. */
static bool is_decisive(struct str name, struct str vary)
{
    if (str_equal_nocase(name, STR("Host")) || str_equal_nocase(name, STR("Cookie")) ||
        str_equal_nocase(name, STR("Authorization")))
        return false;
    while (vary.len)
        if (str_equal_nocase(name, str_trim(str_cut(&vary, ','))))
            return true;
    return str_equal_nocase(name, STR("X-Forwarded-Proto"));
}

static void append_decisive_fields(struct buffer *lines, const struct busyobj *fetch)
{
    const char *vary = NULL;
    http_GetHdr(fetch->beresp, H_Vary, &vary);
    const struct http *request = fetch->bereq0;
    for (unsigned i = HTTP_HDR_FIRST; i < request->nhd; i++) {
        struct str value = str_from(request->hd[i].b);
        struct str name = str_cut(&value, ':');
        if (is_decisive(name, str_from(vary)))
            append_field(lines, name, str_trim(value));
    }
}

static struct recipe *recipe_assemble(uint64_t resource, uint16_t status, struct str lines)
{
    struct recipe *recipe = malloc(sizeof *recipe + lines.len + 1);
    if (!recipe)
        return NULL;
    recipe->resource = resource;
    recipe->status = status;
    memcpy(recipe->lines, lines.ptr, lines.len);
    recipe->lines[lines.len] = '\0';
    return recipe;
}

struct recipe *recipe_create(const struct busyobj *fetch, uint64_t resource, struct str target,
                             struct str host)
{
    if (!target.len || !host.len || !is_repeatable(fetch))
        return NULL;
    struct buffer lines = {0};
    buffer_append(&lines, target);
    buffer_append_char(&lines, '\0');
    append_field(&lines, STR("Host"), host);
    append_decisive_fields(&lines, fetch);

    struct recipe *recipe = NULL;
    if (!lines.failed && lines.len <= LONGEST_RECIPE)
        recipe = recipe_assemble(resource, http_GetStatus(fetch->beresp), buffer_str(&lines));
    buffer_free(&lines);
    return recipe;
}

struct recipe *recipe_copy(const struct recipe *recipe)
{
    const char *end = recipe->lines;
    while (*end)
        end = recipe_next_line(end);
    struct str lines = {recipe->lines, (size_t)(end - recipe->lines)};
    return recipe_assemble(recipe->resource, recipe->status, lines);
}
