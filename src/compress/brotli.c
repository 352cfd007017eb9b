#include <brotli/decode.h>
#include <brotli/encode.h>

#include "base/macros.h"
#include "compress/codec.h"

/* The encoder's memory grows with its window and its blocks, and larger ones gain little on the
 * pages and scripts of a site. */
enum {
    QUICK_QUALITY = 4,
    QUICK_WINDOW_BITS = 18,
    HARD_WINDOW_BITS = 19,
    BLOCK_BITS = BROTLI_MIN_INPUT_BLOCK_BITS,
};

struct brotli {
    struct codec codec;
    struct memory_account *account;
    BrotliEncoderState *encoder; /* one of these two is NULL */
    BrotliDecoderState *decoder;
};

static void *allocate(void *account, size_t size)
{
    return memory_alloc(account, size);
}

static void release(void *account, void *block)
{
    memory_free(account, block);
}

static enum codec_result encoder_run(struct brotli *brotli, struct codec_step *step)
{
    static const BrotliEncoderOperation OPERATIONS[] = {
        [CODEC_CONTINUE] = BROTLI_OPERATION_PROCESS,
        [CODEC_FLUSH] = BROTLI_OPERATION_FLUSH,
        [CODEC_FINISH] = BROTLI_OPERATION_FINISH,
    };
    const uint8_t *input = (const uint8_t *)step->input.ptr;
    uint8_t *output = (uint8_t *)step->output;
    size_t unread = step->input.len, room = step->room;
    if (!BrotliEncoderCompressStream(brotli->encoder, OPERATIONS[step->goal], &unread, &input,
                                     &room, &output, NULL))
        return CODEC_FAILED;
    codec_step_advance(step, unread, room);
    bool unfinished = step->goal == CODEC_FINISH && !BrotliEncoderIsFinished(brotli->encoder);
    return unread || !room || unfinished ? CODEC_AGAIN : CODEC_DONE;
}

static enum codec_result decoder_run(struct brotli *brotli, struct codec_step *step)
{
    const uint8_t *input = (const uint8_t *)step->input.ptr;
    uint8_t *output = (uint8_t *)step->output;
    size_t unread = step->input.len, room = step->room;
    BrotliDecoderResult result =
        BrotliDecoderDecompressStream(brotli->decoder, &unread, &input, &room, &output, NULL);
    codec_step_advance(step, unread, room);
    bool at_end = result == BROTLI_DECODER_RESULT_SUCCESS;
    if (result == BROTLI_DECODER_RESULT_ERROR || (at_end && unread))
        return CODEC_FAILED;
    return codec_decoding_result(step, at_end);
}

static enum codec_result brotli_run(struct codec *codec, struct codec_step *step)
{
    struct brotli *brotli = CONTAINER_OF(codec, struct brotli, codec);
    return brotli->encoder ? encoder_run(brotli, step) : decoder_run(brotli, step);
}

static void brotli_destroy(struct codec *codec)
{
    struct brotli *brotli = CONTAINER_OF(codec, struct brotli, codec);
    BrotliEncoderDestroyInstance(brotli->encoder);
    BrotliDecoderDestroyInstance(brotli->decoder);
    memory_free(brotli->account, brotli);
}

static struct brotli *brotli_create(struct memory_account *account, bool encodes)
{
    struct brotli *brotli = memory_alloc(account, sizeof *brotli);
    if (!brotli)
        return NULL;
    *brotli = (struct brotli){
        .codec = {brotli_run, brotli_destroy},
        .account = account,
        .encoder = encodes ? BrotliEncoderCreateInstance(allocate, release, account) : NULL,
        .decoder = encodes ? NULL : BrotliDecoderCreateInstance(allocate, release, account),
    };
    if (brotli->encoder || brotli->decoder)
        return brotli;
    memory_free(account, brotli);
    return NULL;
}

struct codec *brotli_encoder_create(struct memory_account *account, enum codec_effort effort,
                                    int64_t length)
{
    struct brotli *brotli = brotli_create(account, true);
    if (!brotli)
        return NULL;
    bool hard = effort == CODEC_HARD;
    uint32_t window_bits = hard ? HARD_WINDOW_BITS : QUICK_WINDOW_BITS;
    while (length >= 0 && window_bits > BLOCK_BITS && length < 1 << (window_bits - 1))
        window_bits--;
    BrotliEncoderSetParameter(brotli->encoder, BROTLI_PARAM_QUALITY,
                              hard ? BROTLI_MAX_QUALITY : QUICK_QUALITY);
    BrotliEncoderSetParameter(brotli->encoder, BROTLI_PARAM_LGWIN, window_bits);
    BrotliEncoderSetParameter(brotli->encoder, BROTLI_PARAM_LGBLOCK, BLOCK_BITS);
    return &brotli->codec;
}

struct codec *brotli_decoder_create(struct memory_account *account)
{
    struct brotli *brotli = brotli_create(account, false);
    return brotli ? &brotli->codec : NULL;
}
