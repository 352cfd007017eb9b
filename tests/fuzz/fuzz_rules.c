/* No template, pattern or request splits a header, or sends a client to a host of its own choice.
 *
 * The input's lines are a setting's value, a request's target, and an origin's Location. */
#include "fuzz.h"

#include "base/regex.h"
#include "config/router.h"
#include "config/value.h"
#include "rules/headers.h"
#include "rules/public_location.h"
#include "rules/redirect.h"

static bool parse(const struct value_type *type, const char *text, void *value, struct arena *arena)
{
    struct error error;
    return type->parse(&(struct value_input){text, .type = type, .arena = arena}, value, &error);
}

static void check_header(const struct request_context *context)
{
    struct buffer out = {0};
    struct outgoing_head response = {200, STR("HTTP/1.1 200 OK\r\n"), STR(""), false};
    headers_edit_response(&out, &response, context);
    struct str line = str_skip(buffer_str(&out), response.head.len);
    CHECK(!line.len || str_ends_with(line, STR("\r\n")));
    CHECK(!line.len || http_is_value(str_take(line, line.len - 2)));
    buffer_free(&out);
}

static struct str authority_of(struct str destination)
{
    struct http_url url;
    bool is_absolute = http_url_split(str_cut(&destination, '#'), &url);
    return is_absolute ? url.authority : STR("");
}

static void check_redirect(const struct request_context *context)
{
    struct request_context harmless = *context;
    harmless.url.target = STR("/");
    struct buffer out = {0}, expected = {0};
    redirect_write(&out, context);
    redirect_write(&expected, &harmless);
    struct str to = buffer_str(&out);
    CHECK(http_is_value(to) && str_find(to, '\\') == to.len && !str_starts_with(to, STR("//")));
    CHECK(str_equal(authority_of(to), authority_of(buffer_str(&expected))));
    buffer_free(&out);
    buffer_free(&expected);
}

static void check_location(struct str location, const struct request_context *context)
{
    struct buffer out = {0};
    if (public_location_write(&out, location, STR(""), true, context))
        CHECK(str_equal(authority_of(buffer_str(&out)), context->url.authority));
    buffer_free(&out);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const char *const ORIGINS[] = {"http://inner:81/app", "unix:/socket"};
    static const char *const PATHS[] = {"/a"};
    struct str rest = fuzz_text(data, size);
    struct str value = str_cut(&rest, '\n'), target = str_cut(&rest, '\n');
    if (!str_starts_with(target, STR("/")))
        return -1;

    struct arena arena = {0};
    struct error error;
    const char *text = arena_copy(&arena, value, &error);
    const struct regex *regex = NULL;
    struct header_setting header = {0};
    struct route route = {.name = "a", .subtree = {PATHS, 1}, .origin = {ORIGINS, 2}};
    route.pattern = (struct regex_list){&regex, parse(&VALUE_REGEX, text, &regex, &arena)};
    route.response_headers.set =
        (struct header_setting_list){&header, parse(&VALUE_RESPONSE_HEADER, text, &header, &arena)};
    bool redirects = *text && parse(&VALUE_DESTINATION, text, &route.redirect, &arena);

    struct config config = {.router = router_create(&route, 1, &arena, &error)};
    struct request_context context = {&config, &route, &(struct http_request){0}, &(struct peer){0},
                                      .url = {false, STR("site.test"), target}};
    const struct route *found = config_route(&config, context.url.authority, target);
    CHECK(!found || found == &route || (found->is_in_doubt && found->bypass));
    check_header(&context);
    check_location(rest, &context);
    if (redirects)
        check_redirect(&context);
    arena_free(&arena);
    return 0;
}
