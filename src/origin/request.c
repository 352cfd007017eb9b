/* In libcurl's list of lines, "Name:" stops it from adding that field, and "Name;" is an empty one.
 * It only reads the list, so the nodes can lie in one block with their text. */
#include "origin/request.h"

#include <stdlib.h>

static const struct str HOST_PREFIX = STR_INIT("Host: ");
static const struct str NOT_TO_BE_ADDED[] = {STR_INIT("Accept:"), STR_INIT("Expect:")};
static const struct str NO_CONTENT = STR_INIT("Content-Length: 0");

/* libcurl obeys the first line and sends the second, which leaves the chunks to transfer.c. When a
 * head takes it more than one write, libcurl 7.88 declares chunks and then sends the body bare, so
 * that the body could pass for another request. */
static const struct str OWN_CHUNKS[] = {STR_INIT("Transfer-Encoding:"),
                                        STR_INIT("Transfer-Encoding: chunked")};

/* Beyond the given fields: Host, NO_CONTENT or OWN_CHUNKS, and NOT_TO_BE_ADDED, with the NULs of
 * every string. */
enum {
    EXTRA_LINES = 1 + COUNT_OF(OWN_CHUNKS) + COUNT_OF(NOT_TO_BE_ADDED),
    EXTRA_TEXT = 96,
};

struct builder {
    struct curl_slist *node;
    struct curl_slist **tail;
    char *text;
};

static char *add_text(struct builder *builder, struct str first, struct str second)
{
    char *start = builder->text;
    builder->text = mempcpy(builder->text, first.ptr, first.len);
    builder->text = mempcpy(builder->text, second.ptr, second.len);
    *builder->text++ = '\0';
    return start;
}

static void add_line(struct builder *builder, struct str first, struct str second)
{
    struct curl_slist *node = builder->node++;
    *node = (struct curl_slist){.data = add_text(builder, first, second)};
    *builder->tail = node;
    builder->tail = &node->next;
}

static void add_fields(struct builder *builder, struct str fields)
{
    while (fields.len) {
        struct str line = str_cut(&fields, '\n');
        if (str_ends_with(line, STR("\r")))
            line.len--;
        struct str value = line;
        struct str name = str_cut(&value, ':');
        if (str_trim(value).len)
            add_line(builder, line, STR(""));
        else
            add_line(builder, name, STR(";"));
    }
}

static size_t count_lines(struct str fields)
{
    size_t count = 0;
    for (; fields.len; count++)
        str_cut(&fields, '\n');
    return count;
}

static bool is_meant_for_content(enum http_method method)
{
    return method == HTTP_POST || method == HTTP_PUT || method == HTTP_PATCH;
}

struct request *request_copy(const struct transfer_request *source)
{
    size_t nodes = count_lines(source->fields) + EXTRA_LINES;
    size_t text = source->method.len + source->target.len + source->host.len + source->fields.len;
    struct request *request =
        malloc(sizeof *request + nodes * sizeof(struct curl_slist) + text + EXTRA_TEXT);
    if (!request)
        return NULL;

    struct builder builder = {.node = (struct curl_slist *)(request + 1), .tail = &request->lines};
    builder.text = (char *)(builder.node + nodes);
    request->method = http_method_find(source->method);
    request->method_name = add_text(&builder, source->method, STR(""));
    request->target = add_text(&builder, source->target, STR(""));
    request->body_length = request->method == HTTP_HEAD ? 0 : source->body_length;
    request->upgrade = source->upgrade;
    request->has_host = source->host.len > 0;

    if (request->has_host)
        add_line(&builder, HOST_PREFIX, source->host);
    add_fields(&builder, source->fields);
    if (request->body_length == 0 && is_meant_for_content(request->method))
        add_line(&builder, NO_CONTENT, STR(""));
    for (size_t i = 0; request->body_length < 0 && i < COUNT_OF(OWN_CHUNKS); i++)
        add_line(&builder, OWN_CHUNKS[i], STR(""));
    for (size_t i = 0; i < COUNT_OF(NOT_TO_BE_ADDED); i++)
        add_line(&builder, NOT_TO_BE_ADDED[i], STR(""));
    return request;
}

void request_write(const struct request *request, struct str authority, struct buffer *out)
{
    buffer_printf(out, "%s %s HTTP/1.1\r\n", request->method_name, request->target);
    if (!request->has_host)
        buffer_printf(out, "Host: %.*s\r\n", STR_FORMAT(authority));
    for (const struct curl_slist *node = request->lines; node; node = node->next) {
        struct str line = str_from(node->data);
        size_t colon = str_find(line, ':');
        if (colon == line.len)
            buffer_printf(out, "%.*s:\r\n", STR_FORMAT(str_take(line, line.len - 1)));
        else if (colon < line.len - 1)
            buffer_printf(out, "%s\r\n", node->data);
    }
    buffer_append(out, STR("\r\n"));
}
