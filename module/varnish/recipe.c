#include "varnish/recipe.h"

#include <stdlib.h>

#include "http/negotiation.h"
#include "http/variant.h"
#include "varnish/varnishd.h"

enum {
    LONGEST_FIELDS = 4096
};

static bool is_repeatable(const struct busyobj *fetch)
{
    const struct http *request = fetch->bereq;
    return http_method_eq(http_GetMethod(request), GET) &&
           !http_GetHdr(request, H_Authorization, NULL) && !http_GetHdr(request, H_Cookie, NULL) &&
           !http_GetHdr(fetch->bereq0, H_Content_Length, NULL);
}

static void append_field(struct buffer *lines, struct str name, struct str value)
{
    /* libcurl takes "Name:" for the removal of a field, and "Name;" for an empty one. */
    buffer_printf(lines, "%.*s%s%.*s", STR_FORMAT(name), value.len ? ": " : ";", STR_FORMAT(value));
    buffer_append_char(lines, '\0');
}

static bool varies_on(const struct busyobj *fetch, struct str name)
{
    const char *vary = NULL;
    http_GetHdr(fetch->beresp, H_Vary, &vary);
    for (struct str rest = str_from(vary); rest.len;)
        if (str_equal_nocase(name, str_trim(str_cut(&rest, ','))))
            return true;
    return false;
}

/* Whether the field may decide which response a request gets. Origins negotiate, and much VCL
 * hashes or redirects on the scheme that a TLS terminator reports, with no Vary to say so.
 * Credentials had no say, as the origin was not shown them. */
static bool is_decisive(const struct busyobj *fetch, struct str name)
{
    if (!name.len || str_equal_nocase(name, STR("Host")) || str_equal_nocase(name, STR("Cookie")) ||
        str_equal_nocase(name, STR("Authorization")))
        return false;
    return http_is_preference(name) || varies_on(fetch, name) ||
           str_equal_nocase(name, STR("X-Forwarded-Proto"));
}

bool recipe_write_fields(struct buffer *lines, const struct busyobj *fetch)
{
    if (!is_repeatable(fetch))
        return false;
    const struct http *request = fetch->bereq0;
    for (unsigned i = HTTP_HDR_FIRST; i < request->nhd; i++) {
        struct str value = str_from(request->hd[i].b);
        struct str name = str_cut(&value, ':');
        if (!is_decisive(fetch, name))
            continue;
        struct http_field field = {name, str_trim(value), http_name_find(name)};
        if (http_is_preference(name) && http_field_is_personal(&field))
            return false;
        append_field(lines, name, field.value);
    }
    /* The pre-fetcher's own name would lead to another variant. */
    if (varies_on(fetch, STR("User-Agent")) && !http_GetHdr(request, H_User_Agent, NULL))
        buffer_append(lines, STR("User-Agent:\0"));
    return !lines->failed && lines->len <= LONGEST_FIELDS;
}

/* Frees the lines. */
static struct recipe *recipe_assemble(const struct recipe *model, struct buffer *lines)
{
    buffer_append_char(lines, '\0');
    struct recipe *recipe = lines->failed ? NULL : malloc(sizeof *recipe + lines->len);
    if (recipe) {
        *recipe = *model;
        memcpy(recipe->lines, lines->data, lines->len);
    }
    buffer_free(lines);
    return recipe;
}

struct recipe *recipe_create(uint64_t resource, struct str target, struct str host)
{
    if (!target.len || !host.len)
        return NULL;
    struct buffer lines = {0};
    buffer_append(&lines, target);
    buffer_append_char(&lines, '\0');
    append_field(&lines, STR("Host"), host);
    return recipe_assemble(&(struct recipe){.resource = resource}, &lines);
}

struct recipe *recipe_complete(const struct recipe *recipe, struct str fields)
{
    const char *end = recipe->lines;
    while (*end)
        end = recipe_next_line(end);
    struct buffer lines = {0};
    buffer_append(&lines, (struct str){recipe->lines, (size_t)(end - recipe->lines)});
    buffer_append(&lines, fields);
    return recipe_assemble(recipe, &lines);
}
