/* A whole response reads the same wherever it is split. The first byte says what the request was,
 * and the next two where to split. */
#include "fuzz.h"
#include "http/head.h"
#include "origin/response.h"

struct reading {
    struct response response;
    struct buffer shown; /* everything that the listener saw, and then the trailers */
    size_t consumed;
    int heads;
};

static struct reading *reading_of(struct response *response)
{
    return CONTAINER_OF(response, struct reading, response);
}

static void on_interim(struct response *response, const struct http_response *head)
{
    CHECK(reading_of(response)->heads == 0);
    http_write_forwarded_head(&reading_of(response)->shown, head, 0);
}

static void on_head(struct response *response, struct http_response *head, int64_t declared)
{
    on_interim(response, head);
    reading_of(response)->heads++;
    buffer_append_uint(&reading_of(response)->shown, (uint64_t)declared);
}

static void on_body(struct response *response, struct str bytes)
{
    CHECK(reading_of(response)->heads == 1 && response->has_body && bytes.len > 0);
    buffer_append(&reading_of(response)->shown, bytes);
}

/* Each piece is a block of its own, so that a sanitizer notices a look beyond it or back at it. */
static void read_in_pieces(struct reading *reading, uint8_t request, struct str input, size_t first,
                           size_t later)
{
    static const struct response_listener LISTENER = {on_interim, on_head, on_body};
    *reading = (struct reading){.response = {&LISTENER, request % 4 == 1, request % 4 == 2}};
    struct response *response = &reading->response;
    for (size_t size = first; reading->consumed < input.len && response->phase < RESPONSE_COMPLETE;
         size = later) {
        struct str piece = str_take(str_skip(input, reading->consumed), size);
        char *block = malloc(piece.len), *room = block;
        CHECK(block);
        struct str rest = str_copy_to(&room, piece);
        response_read(response, &rest);
        CHECK(rest.len == 0 || response->phase >= RESPONSE_COMPLETE);
        reading->consumed += piece.len - rest.len;
        free(block);
    }
    response_take_close(response);
    if (response->phase == RESPONSE_COMPLETE)
        response_write_trailers(response, &reading->shown);
}

static void reading_free(struct reading *reading)
{
    response_free(&reading->response);
    buffer_free(&reading->shown);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size < 4)
        return 0;
    struct str input = str_skip(fuzz_text(data, size), 3);
    struct reading whole, split;
    read_in_pieces(&whole, data[0], input, input.len, input.len);
    const struct response *response = &whole.response;
    if (response->phase == RESPONSE_COMPLETE)
        CHECK(whole.heads == 1 && (response->length < 0 || response->received == response->length));

    const size_t sizes[][2] = {{(size_t)(data[1] << 8 | data[2]) % input.len + 1, input.len},
                               {1, 1}};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        read_in_pieces(&split, data[0], input, sizes[i][0], sizes[i][1]);
        CHECK(split.response.phase == response->phase);
        CHECK(split.response.idle_limit == response->idle_limit);
        CHECK(str_equal(buffer_str(&split.shown), buffer_str(&whole.shown)));
        CHECK(response->phase != RESPONSE_COMPLETE || split.consumed == whole.consumed);
        reading_free(&split);
    }
    reading_free(&whole);
    return 0;
}
