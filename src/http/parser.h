/* Strict parsers for HTTP/1 heads (RFC 9112). They allocate nothing and change no input: the result
 * points into it. Whatever two readers could frame differently is refused. */
#pragma once

#include "http/message.h"

enum {
    HTTP_MAX_HEAD = 64 * 1024,           /* of a request */
    HTTP_MAX_RESPONSE_HEAD = 256 * 1024, /* with any interim heads and trailers */
};

/* Why a request is not accepted. Answer with the status, then close the connection. */
struct http_refusal {
    int status;
    const char *cause; /* static, in lower case: "space before a field's colon" */
};

enum http_parse {
    HTTP_PARSE_DONE,
    HTTP_PARSE_MORE,
    HTTP_PARSE_REFUSED,
};

/* Zero it for a new connection. After HTTP_PARSE_DONE it is ready for the next request. */
struct http_parser {
    size_t scanned;  /* bytes known not to end the head, so that a trickle is read only once */
    size_t head_len; /* after HTTP_PARSE_DONE: how much of the input the head took */
    struct http_refusal refusal; /* after HTTP_PARSE_REFUSED */
};

/* `input` is all that has arrived since the previous request's end; it may move between calls, and
 * may run past the head. Set `request->fields` to HTTP_FIELDS_OVER an array of HTTP_MAX_FIELDS
 * first; the rest is filled in, and means nothing unless the result is HTTP_PARSE_DONE. An input
 * of more than HTTP_MAX_HEAD bytes never gives HTTP_PARSE_MORE. */
enum http_parse http_parse_request(struct http_parser *parser, struct str input,
                                   struct http_request *request);

/* Holds a request from HTTP/2 to the same rules. The caller sets `version`, `method_name`,
 * `authority` (empty if there was none), `target` and `fields`, and `body_length` to 0 if the
 * stream has ended or else HTTP_LENGTH_UNKNOWN. This checks every byte and fills in the rest. */
bool http_request_accept(struct http_request *request, struct http_refusal *refusal);

/* Reads a whole head: a status line and field lines, each ended by CRLF or LF, with or without the
 * empty line. Takes libcurl's "HTTP/2 200" too. Set `response->fields` first, as for a request.
 * False if it is malformed (a folded line is) or has too many fields. */
bool http_parse_response(struct str head, struct http_response *response);

/* The same for field lines alone, such as trailers. Adds them to `fields`. */
bool http_parse_fields(struct str lines, struct http_fields *fields);

/* The length that a response declares, whether or not its status and the request's method give it
 * a body: bytes, HTTP_LENGTH_CHUNKED or HTTP_LENGTH_UNKNOWN. False if that is in doubt: lengths
 * that are malformed or differ, a length beside Transfer-Encoding, or a coding besides chunked
 * that would have to be undone. */
bool http_response_length(const struct http_response *response, int64_t *length);
