#include "http/message.h"

#include <stdlib.h>

#include "base/macros.h"

static const struct {
    struct str name;
    bool safe;
    bool idempotent;
} methods[] = {
    [HTTP_GET] = {STR_INIT("GET"), true, true},
    [HTTP_HEAD] = {STR_INIT("HEAD"), true, true},
    [HTTP_POST] = {STR_INIT("POST"), false, false},
    [HTTP_PUT] = {STR_INIT("PUT"), false, true},
    [HTTP_DELETE] = {STR_INIT("DELETE"), false, true},
    [HTTP_CONNECT] = {STR_INIT("CONNECT"), false, false},
    [HTTP_OPTIONS] = {STR_INIT("OPTIONS"), true, true},
    [HTTP_TRACE] = {STR_INIT("TRACE"), true, true},
    [HTTP_PATCH] = {STR_INIT("PATCH"), false, false},
    [HTTP_PURGE] = {STR_INIT("PURGE"), false, true},
};

enum http_method http_method_find(struct str name)
{
    if (str_equal(STR("GET"), name)) /* with a constant length, this takes no call */
        return HTTP_GET;
    for (size_t method = HTTP_HEAD; method < COUNT_OF(methods); method++)
        if (str_equal(name, methods[method].name))
            return (enum http_method)method;
    return HTTP_METHOD_OTHER;
}

bool http_method_is_safe(enum http_method method)
{
    return methods[method].safe;
}

bool http_method_is_idempotent(enum http_method method)
{
    return methods[method].idempotent;
}

/* Copies `text` to `room`, points it there, and returns the room that is left. */
static char *move_text(struct str *text, char *room)
{
    if (text->len)
        memcpy(room, text->ptr, text->len);
    text->ptr = room;
    return room + text->len;
}

struct http_request *http_request_copy(const struct http_request *request)
{
    const struct http_fields *fields = &request->fields;
    size_t size = sizeof *request + fields->count * sizeof *fields->items +
                  request->method_name.len + request->authority.len + request->target.len;
    for (size_t i = 0; i < fields->count; i++)
        size += fields->items[i].name.len + fields->items[i].value.len;

    struct http_request *copy = malloc(size);
    if (!copy)
        return NULL;
    struct http_field *items = (struct http_field *)(copy + 1);
    *copy = *request;
    copy->fields.items = items;
    copy->fields.capacity = fields->count;

    char *room = (char *)(items + fields->count);
    room = move_text(&copy->method_name, room);
    room = move_text(&copy->authority, room);
    room = move_text(&copy->target, room);
    for (size_t i = 0; i < fields->count; i++) {
        items[i] = fields->items[i];
        room = move_text(&items[i].name, room);
        room = move_text(&items[i].value, room);
    }
    return copy;
}

static const struct {
    int status;
    const char *reason;
} reasons[] = {
    {100, "Continue"},
    {101, "Switching Protocols"},
    {102, "Processing"},
    {103, "Early Hints"},
    {200, "OK"},
    {201, "Created"},
    {202, "Accepted"},
    {203, "Non-Authoritative Information"},
    {204, "No Content"},
    {205, "Reset Content"},
    {206, "Partial Content"},
    {207, "Multi-Status"},
    {208, "Already Reported"},
    {226, "IM Used"},
    {300, "Multiple Choices"},
    {301, "Moved Permanently"},
    {302, "Found"},
    {303, "See Other"},
    {304, "Not Modified"},
    {307, "Temporary Redirect"},
    {308, "Permanent Redirect"},
    {400, "Bad Request"},
    {401, "Unauthorized"},
    {402, "Payment Required"},
    {403, "Forbidden"},
    {404, "Not Found"},
    {405, "Method Not Allowed"},
    {406, "Not Acceptable"},
    {407, "Proxy Authentication Required"},
    {408, "Request Timeout"},
    {409, "Conflict"},
    {410, "Gone"},
    {411, "Length Required"},
    {412, "Precondition Failed"},
    {413, "Content Too Large"},
    {414, "URI Too Long"},
    {415, "Unsupported Media Type"},
    {416, "Range Not Satisfiable"},
    {417, "Expectation Failed"},
    {421, "Misdirected Request"},
    {422, "Unprocessable Content"},
    {423, "Locked"},
    {424, "Failed Dependency"},
    {425, "Too Early"},
    {426, "Upgrade Required"},
    {428, "Precondition Required"},
    {429, "Too Many Requests"},
    {431, "Request Header Fields Too Large"},
    {451, "Unavailable For Legal Reasons"},
    {500, "Internal Server Error"},
    {501, "Not Implemented"},
    {502, "Bad Gateway"},
    {503, "Service Unavailable"},
    {504, "Gateway Timeout"},
    {505, "HTTP Version Not Supported"},
    {506, "Variant Also Negotiates"},
    {507, "Insufficient Storage"},
    {508, "Loop Detected"},
    {511, "Network Authentication Required"},
};

const char *http_reason(int status)
{
    for (size_t i = 0; i < COUNT_OF(reasons); i++)
        if (reasons[i].status == status)
            return reasons[i].reason;
    return "";
}
