/* One face for the encoders and decoders of zlib, Brotli and Zstandard. */
#pragma once

#include "base/memory.h"
#include "http/coding.h"

enum codec_effort {
    CODEC_QUICK, /* a client is waiting */
    CODEC_HARD,
};

enum codec_goal {
    CODEC_CONTINUE, /* more input will follow */
    CODEC_FLUSH,    /* likewise, but all that has come so far must be readable from the output */
    CODEC_FINISH,
};

enum codec_result {
    CODEC_DONE,  /* all the input has been taken, and the goal is reached */
    CODEC_AGAIN, /* call again with the same goal, the rest of the input, and more room */
    CODEC_FAILED,
};

/* A call moves `input` past what it has read, and `output` past what it has written. */
struct codec_step {
    struct str input;
    enum codec_goal goal;
    char *output;
    size_t room;
};

/* Each kind of codec begins its own structure with this. Its memory is charged to an account. */
struct codec {
    enum codec_result (*run)(struct codec *codec, struct codec_step *step);
    void (*destroy)(struct codec *codec);
};

/* `length` is exactly that of the input, or negative if unknown. NULL without memory. */
struct codec *gzip_encoder_create(struct memory_account *account, enum codec_effort effort);
struct codec *brotli_encoder_create(struct memory_account *account, enum codec_effort effort,
                                    int64_t length);
struct codec *zstd_encoder_create(struct memory_account *account, enum codec_effort effort,
                                  int64_t length);

/* A decoder fails if its input is damaged, is cut short, or has something else after its end. */
struct codec *gzip_decoder_create(struct memory_account *account);
struct codec *brotli_decoder_create(struct memory_account *account);
struct codec *zstd_decoder_create(struct memory_account *account);

static inline struct codec *codec_decoder_create(struct memory_account *account,
                                                 enum http_coding coding)
{
    return coding == HTTP_GZIP     ? gzip_decoder_create(account)
           : coding == HTTP_BROTLI ? brotli_decoder_create(account)
                                   : zstd_decoder_create(account);
}

/* For codecs: notes how much of the input and of the room is left. */
static inline void codec_step_advance(struct codec_step *step, size_t unread, size_t room)
{
    step->input = str_skip(step->input, step->input.len - unread);
    step->output += step->room - room;
    step->room = room;
}

/* For decoders. `at_end` is whether what has been read so far is a whole body. */
static inline enum codec_result codec_decoding_result(const struct codec_step *step, bool at_end)
{
    if (step->input.len || (!step->room && !at_end))
        return CODEC_AGAIN;
    return step->goal == CODEC_FINISH && !at_end ? CODEC_FAILED : CODEC_DONE;
}
