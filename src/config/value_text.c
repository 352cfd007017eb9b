/* Values that stay text: names, paths and URLs. An error never repeats what may be a secret. */
#include "config/value.h"

#include <ctype.h>

#include "base/redis_url.h"
#include "base/regex.h"
#include "config/origin_url.h"
#include "config/value_lint.h"
#include "http/syntax.h"
#include "policy/loader.h"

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

static bool parse_vary_name(const struct value_input *input, void *value, struct error *error)
{
    /* A request would lose its meaning without these, and a response cannot vary on them. */
    const uint64_t structural = HTTP_CONDITIONALS | HTTP_BIT(HTTP_RANGE) | HTTP_BIT(HTTP_HOST) |
                                HTTP_BIT(HTTP_AUTHORIZATION) | HTTP_BIT(HTTP_CONNECTION) |
                                HTTP_BIT(HTTP_VIA);
    struct str name = str_from(input->text);
    if (!http_is_token(name) || str_find(name, '*') < name.len)
        return error_set(error, "'%s' is not the name of one header, such as User-Agent",
                         input->text);
    if (HTTP_BIT(http_name_find(name)) & structural)
        return error_set(error, "the cache has rules of its own for '%s'", input->text);
    *(struct str *)value = str_from(arena_copy(input->arena, name, error));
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

/* The scheme and the host are kept in lower case. Paths keep theirs. */
static bool parse_origin_url(const struct value_input *input, void *value, struct error *error)
{
    struct origin_url url;
    if (!origin_url_parse(input->text, &url, error))
        return false;
    struct str text = str_from(input->text);
    text = url.prefix.len ? http_span(text.ptr, url.prefix.ptr + url.prefix.len) : url.server;
    char *copy = keep(input, text, value, error);
    for (size_t i = 0; copy && i < url.server.len - url.socket_path.len; i++)
        copy[i] = char_lower(copy[i]);
    return copy != NULL;
}

static bool parse_authority(const struct value_input *input, void *value, struct error *error)
{
    if (*input->text && !authority_is_valid(str_from(input->text)))
        return error_set(error, "'%s' is not a host, such as example.com or example.com:8080",
                         input->text);
    return parse_text(input, value, error);
}

static bool parse_host(const struct value_input *input, void *value, struct error *error)
{
    struct str host = str_from(input->text);
    if (str_ends_with(host, STR(".")))
        host = str_take(host, host.len - 1);
    if (!host_is_valid(str_starts_with(host, STR("*.")) ? str_skip(host, 2) : host))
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

static bool parse_path_suffix(const struct value_input *input, void *value, struct error *error)
{
    if (!*input->text || strpbrk(input->text, "*?#|$\\"))
        return error_set(error,
                         "'%s' is not the end of a path, such as .css, with no '*' and no query; "
                         "a regular expression goes in pattern",
                         input->text);
    return parse_text(input, value, error);
}

static void release_regex(void *regex)
{
    regex_free(regex);
}

static bool parse_regex(const struct value_input *input, void *value, struct error *error)
{
    if (!*input->text)
        return error_set(error, "an empty pattern would match every path");
    struct regex *regex = regex_compile(str_from(input->text), error);
    *(const struct regex **)value = regex;
    return regex && arena_adopt(input->arena, regex, release_regex, error);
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
const struct value_type VALUE_AUTHORITY = TEXT("HOST", parse_authority);
const struct value_type VALUE_HOST = TEXT("HOST", parse_host, .lint = lint_host);
const struct value_type VALUE_PATH_PREFIX =
    TEXT("PREFIX", parse_path_prefix, .lint = lint_path_prefix, .has_dollar_names = true);
const struct value_type VALUE_PATH_SUFFIX =
    TEXT("SUFFIX", parse_path_suffix, .lint = lint_path_suffix);
const struct value_type VALUE_REGEX = {"REGEX",
                                       sizeof(const struct regex *),
                                       .parse = parse_regex,
                                       .lint = lint_regex,
                                       .is_free_text = true,
                                       .has_dollar_names = true};
const struct value_type VALUE_URL_REGEX = {"REGEX",
                                           sizeof(const struct regex *),
                                           .parse = parse_regex,
                                           .lint = lint_url_regex,
                                           .is_free_text = true,
                                           .has_dollar_names = true};
const struct value_type VALUE_TARGET = TEXT("PATH", parse_target, .has_dollar_names = true);
const struct value_type VALUE_PATTERN = {"NAME", sizeof(struct str), .parse = parse_pattern,
                                         .lint = lint_name_pattern, .has_dollar_names = true};
const struct value_type VALUE_VARY_NAME = {"HEADER", sizeof(struct str), .parse = parse_vary_name};
