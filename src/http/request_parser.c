/* Most heads arrive whole, so the first look at one parses it in a single pass. If it proves
 * incomplete, later calls only search the new bytes for its end, and parse once that has come. */
#include "http/parser.h"
#include "http/request_rules.h"
#include "http/syntax.h"

/* Old clients send an empty line after a body (RFC 9112 section 2.2). */
enum {
    MAX_EMPTY_LINES = 4
};

/* A step returns false when it refuses, and also, with no refusal, when the input has run out. */
struct cursor {
    const char *at;
    const char *end;
    struct http_refusal *refusal;
};

static bool malformed(struct cursor *cursor, const char *cause)
{
    return cursor->at < cursor->end && http_refuse(cursor->refusal, 400, cause);
}

static inline bool take(struct cursor *cursor, char wanted)
{
    if (cursor->at == cursor->end || *cursor->at != wanted)
        return false;
    cursor->at++;
    return true;
}

static inline struct str take_until(struct cursor *cursor, const char *stop)
{
    struct str taken = http_span(cursor->at, stop);
    cursor->at = stop;
    return taken;
}

static inline bool take_line_end(struct cursor *cursor, const char *cause_of_other_byte)
{
    if (take(cursor, '\r'))
        return take(cursor, '\n') || malformed(cursor, "bare CR");
    return cursor->at < cursor->end &&
           malformed(cursor, *cursor->at == '\n' ? "bare LF" : cause_of_other_byte);
}

static bool take_version(struct cursor *cursor, enum http_version *version)
{
    static const char form[] = "HTTP/0.0";
    const size_t length = sizeof form - 1;
    const char *text = cursor->at;
    *version = HTTP_1_1;
    if ((size_t)(cursor->end - text) >= length && memcmp(text, "HTTP/1.1", length) == 0) {
        cursor->at += length;
        return true;
    }
    for (size_t i = 0; i < length; i++, cursor->at++)
        if (cursor->at == cursor->end ||
            !(form[i] == '0' ? char_is_digit(text[i]) : text[i] == form[i]))
            return malformed(cursor, "malformed version");
    if (text[length - 3] != '1')
        return http_refuse(cursor->refusal, 505, "unsupported version");
    if (text[length - 1] == '0')
        *version = HTTP_1_0;
    return true;
}

static bool take_request_line(struct cursor *cursor, struct http_request *request)
{
    for (int i = 0; i < MAX_EMPTY_LINES && take(cursor, '\r'); i++)
        if (!take(cursor, '\n'))
            return malformed(cursor, "bare CR");

    request->method_name = take_until(cursor, http_scan_token(cursor->at, cursor->end));
    if (!request->method_name.len || !take(cursor, ' '))
        return malformed(cursor, "malformed method");
    request->target = take_until(cursor, http_scan_target(cursor->at, cursor->end));
    if (!request->target.len || !take(cursor, ' '))
        return malformed(cursor, "malformed target");
    return take_version(cursor, &request->version) && take_line_end(cursor, "malformed version");
}

static bool malformed_name(struct cursor *cursor, struct str name)
{
    if (cursor->at < cursor->end && http_is_blank(*cursor->at))
        return malformed(cursor, name.len ? "space before a field's colon" : "folded line");
    return malformed(cursor, "malformed field name");
}

static inline bool take_field(struct cursor *cursor, struct http_fields *fields)
{
    struct str name = take_until(cursor, http_scan_token(cursor->at, cursor->end));
    if (!name.len || !take(cursor, ':'))
        return malformed_name(cursor, name);
    while (cursor->at < cursor->end && http_is_blank(*cursor->at))
        cursor->at++;
    struct str value = take_until(cursor, http_scan_value(cursor->at, cursor->end));
    while (value.len && http_is_blank(value.ptr[value.len - 1]))
        value.len--;
    return take_line_end(cursor, "control character in a field value") &&
           (http_fields_add(fields, name, value) ||
            http_refuse(cursor->refusal, 431, "too many fields"));
}

static bool take_head(struct cursor *cursor, struct http_request *request)
{
    request->fields.count = 0;
    request->fields.present = 0;
    if (!take_request_line(cursor, request))
        return false;
    while (cursor->at < cursor->end && *cursor->at != '\r' && *cursor->at != '\n')
        if (!take_field(cursor, &request->fields))
            return false;
    return take_line_end(cursor, "malformed field name");
}

/* Whether a line that ends at or after `from` is empty or lacks its CR. */
static bool may_have_ended(struct str input, size_t from)
{
    for (size_t i = from; (i += str_find(str_skip(input, i), '\n')) < input.len; i++)
        if (i < 2 || input.ptr[i - 1] != '\r' || input.ptr[i - 2] == '\n')
            return true;
    return false;
}

enum http_parse http_parse_request(struct http_parser *parser, struct str input,
                                   struct http_request *request)
{
    bool too_long = input.len > HTTP_MAX_HEAD;
    input = str_take(input, HTTP_MAX_HEAD);
    parser->refusal.status = 0;

    if (input.len && (!parser->scanned || too_long || may_have_ended(input, parser->scanned))) {
        struct cursor cursor = {input.ptr, input.ptr + input.len, &parser->refusal};
        request->authority = (struct str){0};
        request->body_length = 0;
        if (take_head(&cursor, request) && http_request_settle(request, &parser->refusal)) {
            parser->scanned = 0;
            parser->head_len = (size_t)(cursor.at - input.ptr);
            return HTTP_PARSE_DONE;
        }
    }
    if (too_long && !parser->refusal.status)
        http_refuse(&parser->refusal, 431, "the head is over 64 KB");
    parser->scanned = input.len;
    return parser->refusal.status ? HTTP_PARSE_REFUSED : HTTP_PARSE_MORE;
}
