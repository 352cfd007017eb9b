/* Messages made from text, in which a line may end with a bare LF. They live until the end of the
 * block that makes them. */
#pragma once

#include "../unit.h"
#include "base/macros.h"
#include "http/parser.h"

/* The time, as a number and as dates around it. */
#define NOW 1700000000.0
#define AN_HOUR_AGO "Tue, 14 Nov 2023 21:13:20 GMT"
#define TODAY "Tue, 14 Nov 2023 22:13:20 GMT"
#define IN_AN_HOUR "Tue, 14 Nov 2023 23:13:20 GMT"

enum {
    ROOM = 16
};

#define EMPTY_FIELDS \
    ((struct http_fields){.items = (struct http_field[ROOM]){{.id = HTTP_OTHER}}, .capacity = ROOM})
#define REQUEST(lines) fill_request(&(struct http_request){.fields = EMPTY_FIELDS}, lines)
#define RESPONSE(status, lines) \
    fill_response(&(struct http_response){status, .fields = EMPTY_FIELDS}, lines)

static inline struct http_request *fill_request(struct http_request *request, const char *lines)
{
    request->method = HTTP_GET;
    assert_true(http_parse_fields(str_from(lines), &request->fields));
    return request;
}

static inline struct http_response *fill_response(struct http_response *response, const char *lines)
{
    assert_true(http_parse_fields(str_from(lines), &response->fields));
    return response;
}

/* Runs the statement after it with `row` pointing at each of `rows` in turn. */
#define EACH_ROW(rows) \
    for (__typeof__(&(rows)[0]) row = (rows); row < (rows) + COUNT_OF(rows); row++)

#define assert_row(rows, condition)                                \
    do {                                                           \
        if (!(condition))                                          \
            fail_msg("row %td: %s", row - (rows) + 1, #condition); \
    } while (0)
