/* Values that stay text: names, paths and URLs. An error never repeats what may be a secret. */
#include "config/value.h"

#include <ctype.h>

#include "base/redis_url.h"
#include "config/value_lint.h"
#include "http/key.h"
#include "policy/loader.h"

enum {
    LONGEST_HOST = 253
};

static bool is_visible_ascii(const char *text)
{
    for (; *text; text++)
        if (!isgraph((unsigned char)*text))
            return false;
    return true;
}

static char *keep(const struct value_input *input, struct str text, void *value,
                  struct error *error)
{
    char *copy = arena_copy(input->arena, text, error);
    *(const char **)value = copy;
    return copy;
}

static bool keep_in_lower_case(const struct value_input *input, struct str text, void *value,
                               struct error *error)
{
    char *copy = keep(input, text, value, error);
    for (char *c = copy; c && *c; c++)
        *c = char_lower(*c);
    return copy != NULL;
}

static bool parse_text(const struct value_input *input, void *value, struct error *error)
{
    if (input->range.most > 0 && (double)strlen(input->text) > input->range.most)
        return error_set(error, "it is longer than %.0f bytes", input->range.most);
    return !*input->text || keep(input, str_from(input->text), value, error);
}

static bool parse_token(const struct value_input *input, void *value, struct error *error)
{
    if (!is_visible_ascii(input->text))
        return error_set(error, "a token must be ASCII, with no spaces");
    return parse_text(input, value, error);
}

static bool parse_redis_url(const struct value_input *input, void *value, struct error *error)
{
    struct redis_url url;
    return !*input->text ||
           (redis_url_parse(str_from(input->text), &url, error) && parse_text(input, value, error));
}

static bool parse_pattern(const struct value_input *input, void *value, struct error *error)
{
    struct str pattern = str_from(input->text);
    if (!pattern.len || !is_visible_ascii(input->text) || strpbrk(input->text, "=&;,") ||
        str_find(pattern, '*') < pattern.len - 1)
        return error_set(error, "'%s' is not a name, with at most a '*' at its end", input->text);
    *(struct str *)value = str_from(arena_copy(input->arena, pattern, error));
    return ((struct str *)value)->ptr != NULL;
}

static bool parse_file(const struct value_input *input, void *value, struct error *error)
{
    if (!*input->text)
        return true;
    const char *path = place_resolve(input->place, str_from(input->text), input->arena, error);
    *(const char **)value = path;
    return path != NULL;
}

static bool parse_log_file(const struct value_input *input, void *value, struct error *error)
{
    if (str_equal_nocase(str_from(input->text), STR("off")))
        return true;
    return (strcmp(input->text, "-") == 0 ? parse_text : parse_file)(input, value, error);
}

static bool parse_policy(const struct value_input *input, void *value, struct error *error)
{
    bool is_path = strchr(input->text, '/') || str_ends_with(str_from(input->text), STR(".so"));
    bool kept = is_path ? parse_file(input, value, error)
                        : keep(input, str_from(input->text), value, error) != NULL;
    return kept && policy_find(*(const char **)value, error);
}

/* A name, an IPv4 address, or an IPv6 address in brackets. */
static bool is_host(struct str host)
{
    struct address address;
    if (str_starts_with(host, STR("[")) && str_ends_with(host, STR("]")))
        return str_find(host, ':') < host.len &&
               address_parse_host((struct str){host.ptr + 1, host.len - 2}, &address);
    for (size_t i = 0; i < host.len; i++)
        if (!isalnum((unsigned char)host.ptr[i]) && !strchr("-._", host.ptr[i]))
            return false;
    return host.len > 0 && host.len <= LONGEST_HOST && *host.ptr != '.';
}

static bool is_authority(struct str authority)
{
    struct str host = http_authority_host(authority);
    struct str rest = str_skip(authority, host.len);
    uint64_t port = 0;
    if (rest.len && (*rest.ptr != ':' || !str_to_uint(str_skip(rest, 1), &port) || port == 0))
        return false;
    return port <= UINT16_MAX && is_host(host);
}

static bool parse_origin_url(const struct value_input *input, void *value, struct error *error)
{
    struct str url = str_from(input->text);
    if (str_find(url, '@') < url.len)
        return error_set(error, "an origin's URL cannot hold a user or a password");
    if (!str_starts_with_nocase(url, STR("http://")) &&
        !str_starts_with_nocase(url, STR("https://")))
        return error_set(error, "'%s' does not start with http:// or https://", input->text);

    if (str_ends_with(url, STR("/")))
        url.len--;
    struct str authority = str_skip(url, str_find(url, ':') + strlen("://"));
    if (str_find(authority, '/') < authority.len || strpbrk(input->text, "?#"))
        return error_set(error,
                         "'%s' has a path, but an origin is only a scheme, a host and a port: "
                         "each request keeps its own path",
                         input->text);
    if (!is_authority(authority))
        return error_set(error, "'%s' has no valid host and port", input->text);
    return keep_in_lower_case(input, url, value, error);
}

static bool parse_host(const struct value_input *input, void *value, struct error *error)
{
    struct str host = str_from(input->text);
    if (str_ends_with(host, STR(".")))
        host = str_take(host, host.len - 1);
    if (!is_host(str_starts_with(host, STR("*.")) ? str_skip(host, 2) : host))
        return error_set(error,
                         "'%s' is not a host with no port, such as example.com or "
                         "*.example.com",
                         input->text);
    return keep_in_lower_case(input, host, value, error);
}

static bool parse_path_prefix(const struct value_input *input, void *value, struct error *error)
{
    if (*input->text != '/' || strpbrk(input->text, "*?#"))
        return error_set(error,
                         "'%s' is not the start of a path, such as /api/, with no '*' and "
                         "no query",
                         input->text);
    return parse_text(input, value, error);
}

static bool parse_target(const struct value_input *input, void *value, struct error *error)
{
    if (*input->text && (*input->text != '/' || !is_visible_ascii(input->text)))
        return error_set(error, "'%s' is not a path, such as /health", input->text);
    return parse_text(input, value, error);
}

#define TEXT(name, ...)                                        \
    {                                                          \
        name, sizeof(const char *), true, .parse = __VA_ARGS__ \
    }
const struct value_type VALUE_TEXT = TEXT("TEXT", parse_text);
const struct value_type VALUE_TOKEN = TEXT("TOKEN", parse_token, .lint = lint_token);
const struct value_type VALUE_REDIS_URL = TEXT("URL", parse_redis_url);
const struct value_type VALUE_FILE = TEXT("FILE", parse_file, .lint = lint_file);
const struct value_type VALUE_DIRECTORY = TEXT("DIR", parse_file, .lint = lint_file);
const struct value_type VALUE_LOG_FILE = TEXT("FILE|-|off", parse_log_file, .lint = lint_log_file);
const struct value_type VALUE_POLICY = TEXT("NAME|PATH.so", parse_policy, .lint = lint_policy);
const struct value_type VALUE_ORIGIN_URL = TEXT("URL", parse_origin_url, .lint = lint_origin_url);
const struct value_type VALUE_HOST = TEXT("HOST", parse_host, .lint = lint_host);
const struct value_type VALUE_PATH_PREFIX =
    TEXT("PREFIX", parse_path_prefix, .lint = lint_path_prefix, .has_dollar_names = true);
const struct value_type VALUE_TARGET = TEXT("PATH", parse_target, .has_dollar_names = true);
const struct value_type VALUE_PATTERN = {"NAME", sizeof(struct str), .parse = parse_pattern,
                                         .lint = lint_name_pattern, .has_dollar_names = true};
