/* The values of route_rules.h. A header's value may be a credential, so no error repeats one. */
#include "config/value.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "config/origin_url.h"
#include "http/syntax.h"

enum {
    LARGEST_ERROR_PAGE = 1 << 20
};

static bool check_header_name(struct str name, struct error *error)
{
    return !header_is_protected(name) ||
           error_set(error, "%.*s is the proxy's own business, and no rule may change it",
                     STR_FORMAT(name));
}

static bool parse_header_name(const struct value_input *input, void *value, struct error *error)
{
    struct str name = str_from(input->text);
    if (!http_is_token(name) || str_find(name, '*') < name.len - 1)
        return error_set(error, "write a header's name alone, with at most a '*' at its end");
    *(struct str *)value = str_from(arena_copy(input->arena, name, error));
    return ((struct str *)value)->ptr && check_header_name(name, error);
}

static bool parse_header(const struct value_input *input, void *value, struct error *error)
{
    struct header_setting *header = value;
    struct str rest = str_from(input->text), name = str_trim(str_cut(&rest, ':'));
    if (!strchr(input->text, ':') || !http_is_token(name) || str_find(name, '*') < name.len)
        return error_set(error, "write each header in quotes, as \"Name: value\"");
    header->name = str_from(arena_copy(input->arena, name, error));
    header->id = http_name_find(name);
    return header->name.ptr && check_header_name(name, error) &&
           (template_parse(str_trim(rest), &header->value, input->arena, error) ||
            error_wrap(error, "%.*s", STR_FORMAT(name)));
}

/* Anything else would choose a part of the response, or a coding, for clients that did not ask. */
static bool parse_request_header(const struct value_input *input, void *value, struct error *error)
{
    if (!parse_header(input, value, error))
        return false;
    const struct header_setting *header = value;
    enum http_name id = header->id;
    struct str text = str_trim(str_from(strchr(input->text, ':') + 1));
    if (HTTP_BIT(id) & (HTTP_CONDITIONALS | HTTP_BIT(HTTP_RANGE)))
        return error_set(error, "%.*s can be removed but not set", STR_FORMAT(header->name));
    if (id == HTTP_ACCEPT_ENCODING && text.len && !str_equal_nocase(text, STR("identity")))
        return error_set(error, "Accept-Encoding can only be removed or set to identity");
    if (id == HTTP_HOST && !authority_is_valid(text) && !str_equal(text, STR("{host}")))
        return error_set(error, "Host can be set to a host, with or without a port, or to {host}");
    return true;
}

static bool lint_template(const struct value_input *input, struct error *advice)
{
    static const char *const FOREIGN[][2] = {
        {"$remote_addr", "{client_ip}"},   {"$scheme", "{scheme}"}, {"$host", "{host}"},
        {"$http_host", "{host}"},          {"$uri", "{path}"},      {"$1", "{rest}"},
        {"$request_uri", "{path}{query}"}, {"$args", "{query}"},
    };
    for (size_t i = 0; i < COUNT_OF(FOREIGN); i++)
        if (strstr(input->text, FOREIGN[i][0]))
            return !error_set(advice, "%s is plain text here: write %s", FOREIGN[i][0],
                              FOREIGN[i][1]);
    return false;
}

static bool skip_prefix(struct str *text, struct str prefix)
{
    bool found = str_starts_with_nocase(*text, prefix);
    *text = str_skip(*text, found ? prefix.len : 0);
    return found;
}

/* Whether no path or query can reach into the host of the destination. */
static bool destination_is_fixed(struct str text)
{
    if (!skip_prefix(&text, STR("https://")) && !skip_prefix(&text, STR("http://")) &&
        !skip_prefix(&text, STR("{scheme}://")))
        return str_starts_with(text, STR("{path}")) ||
               (str_starts_with(text, STR("/")) && !str_starts_with(text, STR("//")));
    size_t length = text.len;
    while (text.len && !strchr("/?#", *text.ptr) && !str_starts_with(text, STR("{path}")) &&
           !str_starts_with(text, STR("{query}"))) {
        if (skip_prefix(&text, STR("{host}")))
            continue;
        if (!http_is_letter(*text.ptr) && !char_is_digit(*text.ptr) && !strchr(".-_:[]", *text.ptr))
            return false;
        text = str_skip(text, 1);
    }
    /* An empty query would let what follows it join the host. */
    return text.len < length && (!skip_prefix(&text, STR("{query}")) || !text.len);
}

static bool parse_destination(const struct value_input *input, void *value, struct error *error)
{
    struct str text = str_from(input->text);
    if (!text.len)
        return true;
    if (!template_parse(text, value, input->arena, error))
        return false;
    return (destination_is_fixed(text) && !strpbrk(input->text, " \t\\")) ||
           error_set(error, "write a URL or a path with no spaces, such as "
                            "\"https://example.com{path}{query}\" or \"/new/{rest}\"");
}

static bool parse_statuses(struct str text, struct error_page *page)
{
    uint64_t status = 0;
    bool is_class = text.len == 3 && str_equal_nocase(str_skip(text, 1), STR("xx"));
    if (!str_to_uint(is_class ? str_take(text, 1) : text, &status) || status > 599)
        return false;
    page->first_status = (int)status * (is_class ? 100 : 1);
    page->last_status = page->first_status + (is_class ? 99 : 0);
    return page->first_status >= 400 && page->last_status <= 599;
}

static const char *media_type_of(struct str path)
{
    if (str_ends_with(path, STR(".json")))
        return "application/json";
    if (str_ends_with(path, STR(".xml")))
        return "application/xml";
    return str_ends_with(path, STR(".txt")) ? "text/plain; charset=utf-8"
                                            : "text/html; charset=utf-8";
}

static bool read_page(int file, struct str *body, struct arena *arena, struct error *error)
{
    struct stat status;
    if (file < 0 || fstat(file, &status) != 0)
        return error_set(error, "%s", strerror(errno));
    if (!S_ISREG(status.st_mode) || status.st_size > LARGEST_ERROR_PAGE)
        return error_set(error, "it is not a file of at most %d MB", LARGEST_ERROR_PAGE >> 20);
    char *bytes = arena_alloc(arena, (size_t)status.st_size, 1, error);
    if (!bytes)
        return false;
    *body = (struct str){bytes, (size_t)status.st_size};
    return read(file, bytes, body->len) == status.st_size ||
           error_set(error, "it changed or failed while it was read");
}

static bool parse_error_page(const struct value_input *input, void *value, struct error *error)
{
    struct error_page *page = value;
    struct str name = str_from(input->text);
    if (!parse_statuses(str_trim(str_cut(&name, ':')), page) || !str_trim(name).len)
        return error_set(error,
                         "'%s' is not an error status and a file, such as \"502: down.html\" or "
                         "\"5xx: down.html\"",
                         input->text);
    const char *path = place_resolve(input->place, str_trim(name), input->arena, error);
    if (!path)
        return false;
    page->type = media_type_of(str_from(path));
    int file = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    bool is_read = read_page(file, &page->body, input->arena, error);
    if (file >= 0)
        close(file);
    return is_read || error_wrap(error, "cannot read %s", path);
}

#define TEMPLATE(name, type, parser)                                                        \
    {                                                                                       \
        name, sizeof(type), .parse = (parser), .lint = lint_template, .is_free_text = true, \
                            .has_dollar_names = true                                        \
    }
const struct value_type VALUE_REQUEST_HEADER =
    TEMPLATE("NAME: VALUE", struct header_setting, parse_request_header);
const struct value_type VALUE_RESPONSE_HEADER =
    TEMPLATE("NAME: VALUE", struct header_setting, parse_header);
const struct value_type VALUE_DESTINATION =
    TEMPLATE("URL", struct text_template, parse_destination);
const struct value_type VALUE_HEADER_NAME = {"NAME", sizeof(struct str),
                                             .parse = parse_header_name};
const struct value_type VALUE_ERROR_PAGE = {"STATUS: FILE", sizeof(struct error_page),
                                            .parse = parse_error_page, .is_free_text = true};
