#include "compress/recoder.h"

#include "base/macros.h"

enum {
    KILOBYTE = 1024,
    TEXT_ROOM = 32 * KILOBYTE
};

struct recoder {
    struct memory_account *account;
    struct codec *decoder; /* either may be NULL */
    struct codec *encoder;
    uint64_t allowance; /* of decoded bytes, what is left */
    bool blames_input;

    /* With both. */
    struct str unencoded; /* in `text` */
    bool decoder_is_done;
    bool encoder_is_busy;
    char text[];
};

uint64_t recoder_estimate(const struct recoder_plan *plan)
{
    static const unsigned DECODER_KILOBYTES[HTTP_CODING_COUNT] = {0, 80, 512, 512};
    static const unsigned ENCODER_KILOBYTES[][HTTP_CODING_COUNT] = {
        [CODEC_QUICK] = {0, 280, 2048, 1024}, [CODEC_HARD] = {0, 280, 12288, 6144}};
    uint64_t kilobytes = DECODER_KILOBYTES[plan->from] + ENCODER_KILOBYTES[plan->effort][plan->to];
    return kilobytes * KILOBYTE;
}

static struct codec *encoder_create(struct memory_account *account, const struct recoder_plan *plan)
{
    int64_t length = plan->from == HTTP_IDENTITY ? plan->length : -1;
    return plan->to == HTTP_GZIP     ? gzip_encoder_create(account, plan->effort)
           : plan->to == HTTP_BROTLI ? brotli_encoder_create(account, plan->effort, length)
                                     : zstd_encoder_create(account, plan->effort, length);
}

struct recoder *recoder_create(struct memory_account *account, const struct recoder_plan *plan)
{
    bool decodes = plan->from != HTTP_IDENTITY, encodes = plan->to != HTTP_IDENTITY;
    struct recoder *recoder =
        memory_alloc(account, sizeof *recoder + (decodes && encodes ? TEXT_ROOM : 0));
    if (!recoder)
        return NULL;
    *recoder = (struct recoder){
        .account = account,
        .decoder = decodes ? codec_decoder_create(account, plan->from) : NULL,
        .encoder = encodes ? encoder_create(account, plan) : NULL,
        .allowance = plan->most_decoded,
    };
    if ((decodes && !recoder->decoder) || (encodes && !recoder->encoder)) {
        recoder_destroy(recoder);
        return NULL;
    }
    return recoder;
}

void recoder_destroy(struct recoder *recoder)
{
    if (!recoder)
        return;
    if (recoder->decoder)
        recoder->decoder->destroy(recoder->decoder);
    if (recoder->encoder)
        recoder->encoder->destroy(recoder->encoder);
    memory_free(recoder->account, recoder);
}

static enum codec_result recoder_decode(struct recoder *recoder, struct codec_step *step)
{
    size_t room = step->room;
    enum codec_result result = recoder->decoder->run(recoder->decoder, step);
    size_t written = room - step->room;
    recoder->blames_input = result == CODEC_FAILED || written > recoder->allowance;
    recoder->allowance -= MIN(written, recoder->allowance);
    return recoder->blames_input ? CODEC_FAILED : result;
}

static enum codec_result recoder_transcode(struct recoder *recoder, struct codec_step *step)
{
    if (!recoder->encoder_is_busy) {
        struct codec_step decoding = {step->input, step->goal, recoder->text, TEXT_ROOM};
        enum codec_result result = recoder_decode(recoder, &decoding);
        if (result == CODEC_FAILED)
            return result;
        step->input = decoding.input;
        recoder->unencoded = (struct str){recoder->text, TEXT_ROOM - decoding.room};
        recoder->decoder_is_done = result == CODEC_DONE;
    }
    struct codec_step encoding = {recoder->unencoded,
                                  recoder->decoder_is_done ? step->goal : CODEC_CONTINUE,
                                  step->output, step->room};
    enum codec_result result = recoder->encoder->run(recoder->encoder, &encoding);
    codec_step_advance(step, step->input.len, encoding.room);
    recoder->unencoded = encoding.input;
    recoder->encoder_is_busy = result == CODEC_AGAIN;
    return result == CODEC_DONE && !recoder->decoder_is_done ? CODEC_AGAIN : result;
}

enum codec_result recoder_run(struct recoder *recoder, struct codec_step *step)
{
    if (!recoder->decoder)
        return recoder->encoder->run(recoder->encoder, step);
    return recoder->encoder ? recoder_transcode(recoder, step) : recoder_decode(recoder, step);
}

bool recoder_blames_input(const struct recoder *recoder)
{
    return recoder->blames_input;
}
