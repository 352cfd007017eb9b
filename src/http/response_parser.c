#include "base/macros.h"
#include "http/parser.h"
#include "http/syntax.h"

static struct str cut_line(struct str *rest)
{
    struct str line = str_cut(rest, '\n');
    if (line.len && line.ptr[line.len - 1] == '\r')
        line.len--;
    return line;
}

/* A proxy removes white space before a response field's colon (RFC 9112 section 5.1). In a framing
 * field, though, it leaves in doubt how the bytes were read. */
static bool parse_field(struct str line, struct http_fields *fields)
{
    struct str name = http_leading_token(line);
    struct str rest = str_skip(line, name.len);
    if (rest.len && http_is_blank(rest.ptr[0])) {
        enum http_name id = http_name_find(name);
        if (id == HTTP_CONTENT_LENGTH || id == HTTP_TRANSFER_ENCODING)
            return false;
        rest = str_trim(rest);
    }
    return name.len && str_starts_with(rest, STR(":")) && http_is_value(rest) &&
           http_fields_add(fields, name, str_trim(str_skip(rest, 1)));
}

bool http_parse_fields(struct str lines, struct http_fields *fields)
{
    while (lines.len) {
        struct str line = cut_line(&lines);
        if (!line.len)
            return !lines.len;
        if (!parse_field(line, fields))
            return false;
    }
    return true;
}

bool http_parse_response(struct str head, struct http_response *response)
{
    struct str line = cut_line(&head);
    struct str version = str_cut(&line, ' ');
    struct str code = str_cut(&line, ' ');
    uint64_t status;
    if (!str_starts_with(version, STR("HTTP/")) || code.len != 3 || !str_to_uint(code, &status) ||
        status < 100 || !http_is_value(line))
        return false;
    response->status = (int)status;
    response->reason = str_trim(line);
    response->fields.count = 0;
    response->fields.present = 0;
    return http_parse_fields(head, &response->fields);
}

static bool is_compression(struct str coding)
{
    static const struct str names[] = {
        STR_INIT("gzip"),    STR_INIT("x-gzip"), STR_INIT("compress"), STR_INIT("x-compress"),
        STR_INIT("deflate"), STR_INIT("br"),     STR_INIT("zstd")};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (str_equal_nocase(http_leading_token(coding), names[i]))
            return true;
    return false;
}

/* RFC 9112 section 6.3: unless chunked comes last, the body ends with the connection. */
static bool coded_length(const struct http_fields *fields, int64_t *length)
{
    struct http_list list = http_list_of(fields, HTTP_TRANSFER_ENCODING);
    for (struct str coding; http_list_next(&list, &coding);) {
        if (*length == HTTP_LENGTH_CHUNKED || is_compression(coding))
            return false;
        if (str_equal_nocase(coding, STR("chunked")))
            *length = HTTP_LENGTH_CHUNKED;
        else if (str_equal_nocase(http_leading_token(coding), STR("chunked")))
            return false; /* with parameters, some readers take it for chunked and some do not */
    }
    return !http_fields_has(fields, HTTP_CONTENT_LENGTH);
}

bool http_response_length(const struct http_response *response, int64_t *length)
{
    const struct http_fields *fields = &response->fields;
    *length = HTTP_LENGTH_UNKNOWN;
    if (http_fields_has(fields, HTTP_TRANSFER_ENCODING))
        return coded_length(fields, length);

    struct http_list list = http_list_of(fields, HTTP_CONTENT_LENGTH);
    for (struct str member; http_list_next(&list, &member);) {
        uint64_t number;
        if (!str_to_uint(member, &number) || number > INT64_MAX ||
            (*length >= 0 && *length != (int64_t)number))
            return false;
        *length = (int64_t)number;
    }
    return *length >= 0 || !http_fields_has(fields, HTTP_CONTENT_LENGTH);
}
