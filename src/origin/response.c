#include "origin/response.h"

#include "http/head.h"
#include "http/parser.h"

static const struct str PROTOCOL = STR_INIT("HTTP/");

/* In seconds. Servers and firewalls often drop a connection after two idle minutes. */
static const double LONGEST_IDLE = 118;

/* A request must not cross the close that Keep-Alive has announced, so it leaves this much before,
 * or at half the time if that is later. */
static const double IDLE_MARGIN = 1;

void response_free(struct response *response)
{
    buffer_free(&response->lines);
}

static void refuse(struct response *response, const char *fault)
{
    response->phase = RESPONSE_REFUSED;
    response->fault = fault;
}

void response_refuse_as_malformed(struct response *response)
{
    refuse(response, "the response's head is malformed");
}

static double announced_idle_limit(const struct http_fields *fields)
{
    double limit = LONGEST_IDLE;
    struct http_list parameters = http_list_of(fields, HTTP_KEEP_ALIVE);
    for (struct str value; http_list_next(&parameters, &value);) {
        uint64_t seconds;
        if (str_equal_nocase(str_trim(str_cut(&value, '=')), STR("timeout")) &&
            str_to_uint(str_trim(value), &seconds))
            limit = MIN(limit, MAX((double)seconds - IDLE_MARGIN, (double)seconds / 2));
    }
    return limit;
}

/* RFC 9112 section 9.3. `text` is the head. */
static bool is_persistent(struct str text, const struct http_response *head, int64_t declared)
{
    const struct http_fields *fields = &head->fields;
    /* A 204 that declares a body may well send one, which would pass for the next response. */
    bool may_send_more = head->status == 204 && (declared > 0 || declared == HTTP_LENGTH_CHUNKED);
    if (may_send_more || http_list_has(fields, HTTP_CONNECTION, STR("close")))
        return false;
    return str_starts_with(text, STR("HTTP/1.1 ")) ||
           (http_list_has(fields, HTTP_CONNECTION, STR("keep-alive")) &&
            !http_fields_has(fields, HTTP_TRANSFER_ENCODING));
}

static void take_final_head(struct response *response, struct str text, struct http_response *head)
{
    bool switches = head->status == 101;
    int64_t declared = HTTP_LENGTH_UNKNOWN;
    if (switches && !response->may_switch) {
        refuse(response, "it switched protocols unasked");
        return;
    }
    if (!switches && !http_response_length(head, &declared)) {
        refuse(response, "the response's length is malformed or ambiguous");
        return;
    }
    response->status = head->status;
    response->has_body = switches || (http_status_has_body(head->status) && !response->to_head);
    response->length = response->has_body ? declared : 0;
    response->challenge = http_connection_challenge(head);
    if (response->length != HTTP_LENGTH_UNKNOWN && is_persistent(text, head, declared))
        response->idle_limit = announced_idle_limit(&head->fields);
    response->chunks.is_response = true;
    response->phase = response->length == 0 ? RESPONSE_COMPLETE : RESPONSE_BODY;
    response->listener->head(response, head, MAX(declared, HTTP_LENGTH_UNKNOWN));
}

static void take_head(struct response *response, struct str text)
{
    struct http_field fields[HTTP_MAX_FIELDS];
    struct http_response head = {.fields = HTTP_FIELDS_OVER(fields)};
    if (!http_parse_response(text, &head))
        response_refuse_as_malformed(response);
    else if (head.status >= 200 || head.status == 101)
        take_final_head(response, text, &head);
    else
        response->listener->interim(response, &head);
}

/* The byte that lies `back` places before input[at], where `earlier` precedes `input`, and a line
 * has ended before that. */
static char byte_before(struct str earlier, struct str input, size_t at, size_t back)
{
    if (back <= at)
        return input.ptr[at - back];
    if (back - at <= earlier.len)
        return earlier.ptr[earlier.len - (back - at)];
    return '\n';
}

/* How much of `input` it takes to reach the end of an empty line, or 0 if it has none. */
static size_t find_empty_line(struct str earlier, struct str input)
{
    for (size_t at = 0; (at += str_find(str_skip(input, at), '\n')) < input.len; at++) {
        char last = byte_before(earlier, input, at, 1);
        if (last == '\n' || (last == '\r' && byte_before(earlier, input, at, 2) == '\n'))
            return at + 1;
    }
    return 0;
}

/* Consumes field lines, and returns them all once their empty line has come. Unless they came in
 * one piece and need not last, they are gathered in `lines`. */
static struct str gather(struct response *response, struct str *input, bool must_last)
{
    size_t end = find_empty_line(buffer_str(&response->lines), *input);
    struct str piece = str_take(*input, end ? end : input->len);
    *input = str_skip(*input, piece.len);
    response->head_bytes += piece.len;
    if (response->head_bytes > HTTP_MAX_RESPONSE_HEAD) {
        refuse(response, "the response's heads and trailers exceed 256 KB");
        return STR("");
    }
    if (end && response->lines.len == 0 && !must_last)
        return piece;
    buffer_append(&response->lines, piece);
    if (response->lines.failed)
        refuse(response, "out of memory");
    return end && !response->lines.failed ? buffer_str(&response->lines) : STR("");
}

static void read_head(struct response *response, struct str *input)
{
    struct str text = gather(response, input, false);
    if (text.len) {
        take_head(response, text);
        buffer_free(&response->lines);
    } else if (!str_starts_with(PROTOCOL, str_take(buffer_str(&response->lines), PROTOCOL.len))) {
        response_refuse_as_malformed(
            response); /* what speaks another protocol may never end a head */
    }
}

static void read_trailers(struct response *response, struct str *input)
{
    bool has_none = str_starts_with(*input, STR("\r\n"));
    if (gather(response, input, !has_none).len)
        response->phase = RESPONSE_COMPLETE;
}

static void deliver(struct response *response, struct str bytes)
{
    response->received += (int64_t)bytes.len;
    if (response->received == response->length)
        response->phase = RESPONSE_COMPLETE;
    response->listener->body(response, bytes);
}

static void read_chunk(struct response *response, struct str *input)
{
    struct str data;
    switch (http_chunked_next(&response->chunks, input, &data)) {
    case HTTP_CHUNKED_DATA:
        http_chunked_advance(&response->chunks, input, data.len);
        deliver(response, data);
        break;
    case HTTP_CHUNKED_MORE:
        break;
    case HTTP_CHUNKED_DONE:
        response->phase = RESPONSE_TRAILERS;
        break;
    case HTTP_CHUNKED_REFUSED:
        refuse(response, response->chunks.refusal.cause);
        break;
    }
}

static void read_plain_body(struct response *response, struct str *input)
{
    struct str bytes = *input;
    if (response->length >= 0)
        bytes = str_take(bytes, (size_t)(response->length - response->received));
    *input = str_skip(*input, bytes.len);
    deliver(response, bytes);
}

void response_read(struct response *response, struct str *input)
{
    while (input->len && response->phase < RESPONSE_COMPLETE) {
        if (response->phase == RESPONSE_HEAD)
            read_head(response, input);
        else if (response->phase == RESPONSE_TRAILERS)
            read_trailers(response, input);
        else if (response->length == HTTP_LENGTH_CHUNKED)
            read_chunk(response, input);
        else
            read_plain_body(response, input);
    }
}

bool response_take_line(struct response *response, struct str line)
{
    if (response->phase == RESPONSE_HEAD)
        read_head(response, &line);
    else
        gather(response, &line, true);
    return response->phase != RESPONSE_REFUSED;
}

bool response_take_body(struct response *response, struct str bytes)
{
    if (bytes.len && response->phase == RESPONSE_HEAD)
        response_refuse_as_malformed(response);
    else if (response->length >= 0 && (int64_t)bytes.len > response->length - response->received)
        refuse(response, "the body is longer than was declared");
    else if (bytes.len && response->phase == RESPONSE_BODY)
        deliver(response, bytes);
    return response->phase != RESPONSE_REFUSED;
}

void response_take_close(struct response *response)
{
    if (response->phase == RESPONSE_BODY && response->length == HTTP_LENGTH_UNKNOWN)
        response->phase = RESPONSE_COMPLETE;
}

void response_take_end(struct response *response)
{
    if (response->phase == RESPONSE_BODY && response->length < 0)
        response->phase = RESPONSE_COMPLETE;
}

void response_write_trailers(const struct response *response, struct buffer *out)
{
    struct http_field items[HTTP_MAX_FIELDS];
    struct http_fields fields = HTTP_FIELDS_OVER(items);
    if (http_parse_fields(buffer_str(&response->lines), &fields))
        http_write_trailers(out, &fields);
}
