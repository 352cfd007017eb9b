/* The first byte picks two codings, and the sizes of the pieces that the rest is passed in.
 *
 * As a field's value, the rest never has a coding accepted that it does not name. As a coded body,
 * it decodes to no more than the limit. As a text, it comes back from any two codings unchanged. */
#include "base/buffer.h"
#include "compress/recoder.h"
#include "fuzz.h"
#include "http/recoding.h"

#include <stdlib.h>

enum {
    LIMIT = 100000
};

static void check_as_fields(struct str value)
{
    struct http_field items[3];
    struct http_request request = {.method = HTTP_GET, .fields = HTTP_FIELDS_OVER(items)};
    http_fields_add(&request.fields, STR("Accept-Encoding"), value);
    http_fields_add(&request.fields, STR("If-None-Match"), value);
    http_fields_add(&request.fields, STR("If-Match"), value);

    struct http_accepted accepted = http_accepted_of(&request);
    for (enum http_coding coding = HTTP_GZIP; coding < HTTP_CODING_COUNT; coding++) {
        bool named = str_find(value, '*') < value.len;
        for (struct str rest = value; rest.len && !named; rest = str_skip(rest, 1))
            named = str_starts_with_nocase(rest, http_coding_name(coding));
        CHECK(accepted.weights[coding] == 0 || (named && accepted.weights[coding] > 0));
    }

    struct http_request *copy = http_request_copy(&request);
    http_restore_origin_tags(copy);
    CHECK(str_equal(copy->fields.items[0].value, value));
    CHECK(copy->fields.items[2].value.len <= value.len);
    free(copy);
}

static bool recode(struct buffer *out, struct str in, enum http_coding from, enum http_coding to,
                   size_t piece)
{
    buffer_clear(out);
    if (from == HTTP_IDENTITY && to == HTTP_IDENTITY) {
        buffer_append(out, in);
        return true;
    }
    struct memory_account account = {0};
    struct recoder_plan plan = {from, to, CODEC_QUICK, (int64_t)in.len, LIMIT};
    struct recoder *recoder = recoder_create(&account, &plan);
    struct codec_step step = {.goal = CODEC_CONTINUE};
    enum codec_result result = CODEC_DONE;
    while (result == CODEC_AGAIN || (result == CODEC_DONE && step.goal != CODEC_FINISH)) {
        if (result == CODEC_DONE) {
            CHECK(!step.input.len);
            bool flushes = step.goal == CODEC_CONTINUE && in.len % 4 == 1;
            step.input = str_take(in, flushes ? 0 : piece);
            step.goal = flushes ? CODEC_FLUSH : in.len ? CODEC_CONTINUE : CODEC_FINISH;
            in = str_skip(in, step.input.len);
        }
        step.output = buffer_reserve(out, piece);
        step.room = piece;
        result = recoder_run(recoder, &step);
        out->len += piece - step.room;
    }
    recoder_destroy(recoder);
    CHECK(memory_used(&account) == 0);
    return result == CODEC_DONE;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size == 0 || size > LIMIT)
        return 0;
    enum http_coding first = data[0] & 3, second = data[0] >> 2 & 3;
    size_t piece = 7 + (size_t)(data[0] >> 4) * 101;
    struct str rest = fuzz_text(data + 1, size - 1);
    check_as_fields(rest);

    struct buffer one = {0}, other = {0};
    CHECK(!recode(&one, rest, first, HTTP_IDENTITY, piece) || one.len <= LIMIT);
    if (size % 8 == 0) { /* encoders are slow to set up */
        CHECK(recode(&one, rest, HTTP_IDENTITY, first, piece));
        CHECK(recode(&other, buffer_str(&one), first, second, piece));
        CHECK(recode(&one, buffer_str(&other), second, HTTP_IDENTITY, piece));
        CHECK(str_equal(buffer_str(&one), rest));
    }
    buffer_free(&one);
    buffer_free(&other);
    return 0;
}
