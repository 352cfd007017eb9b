#include "prefetch/request.h"

#include "base/packing.h"
#include "http/negotiation.h"
#include "http/variant.h"

void recipe_write(struct buffer *out, const struct recipe *recipe)
{
    pack_text(out, recipe->variant);
    pack_text(out, recipe->preferences);
    pack_text(out, recipe->kind);
}

struct recipe recipe_read(struct str form)
{
    struct unpacker in = {.rest = form};
    struct recipe recipe = {.variant = unpack_text(&in)};
    recipe.preferences = unpack_text(&in);
    recipe.kind = unpack_text(&in);
    return recipe;
}

/* A variant repeats a preference, and a field that Vary named twice. */
static bool fields_add_once(struct http_fields *fields, struct str name, struct str value)
{
    return http_fields_get_named(fields, name).ptr || http_fields_add(fields, name, value);
}

bool prefetch_request_build(struct http_request *request, struct str key,
                            const struct recipe *recipe)
{
    struct http_url url;
    if (!http_key_split(key, &url))
        return false;
    request->method = HTTP_GET;
    request->method_name = STR("GET");
    request->version = HTTP_1_1;
    request->authority = url.authority;
    request->target = url.target;

    http_fields_add(&request->fields, STR("Sec-Purpose"), STR("prefetch"));
    struct http_field field;
    struct str preferences = recipe->preferences;
    while (http_preferences_next(&preferences, &field))
        if (!http_fields_add(&request->fields, field.name, field.value))
            return false;
    for (struct str rest = recipe->variant; http_variant_next(&rest, &field);)
        if (!fields_add_once(&request->fields, field.name, field.value))
            return false;
    if (!http_variant_matches(recipe->variant, request))
        return false;

    /* Some origins turn away a request without one. */
    if (!http_fields_has(&request->fields, HTTP_USER_AGENT) &&
        http_fields_add(&request->fields, STR("User-Agent"), STR("Forecache")) &&
        !http_variant_matches(recipe->variant, request))
        http_fields_remove(&request->fields, HTTP_BIT(HTTP_USER_AGENT));
    return true;
}
