#include <zstd.h>

#include "base/macros.h"
#include "compress/codec.h"

enum {
    LARGEST_WINDOW_BITS = 23 /* of the content coding: RFC 9659 */
};

/* The levels' own tables are sized for inputs of many megabytes. */
static const struct {
    int level;
    int window_bits;
    int table_bits;
} EFFORTS[] = {[CODEC_QUICK] = {6, 18, 16}, [CODEC_HARD] = {19, 20, 19}};

struct zstd {
    struct codec codec;
    struct memory_account *account;
    size_t charge;      /* the library's stable interface takes no allocator, but tells its use */
    ZSTD_CCtx *encoder; /* one of these two is NULL */
    ZSTD_DCtx *decoder;
    bool at_end; /* of a frame */
};

static void zstd_set_charge(struct zstd *zstd, size_t charge)
{
    if (charge == zstd->charge)
        return;
    memory_charge(zstd->account, charge);
    memory_refund(zstd->account, zstd->charge);
    zstd->charge = charge;
}

static enum codec_result zstd_run(struct codec *codec, struct codec_step *step)
{
    static const ZSTD_EndDirective DIRECTIVES[] = {[CODEC_CONTINUE] = ZSTD_e_continue,
                                                   [CODEC_FLUSH] = ZSTD_e_flush,
                                                   [CODEC_FINISH] = ZSTD_e_end};
    struct zstd *zstd = CONTAINER_OF(codec, struct zstd, codec);
    if (zstd->decoder && zstd->at_end && !step->input.len)
        return CODEC_DONE;
    ZSTD_inBuffer input = {step->input.len ? step->input.ptr : "", step->input.len, 0};
    ZSTD_outBuffer output = {step->output, step->room, 0};
    size_t left = zstd->encoder
                      ? ZSTD_compressStream2(zstd->encoder, &output, &input, DIRECTIVES[step->goal])
                      : ZSTD_decompressStream(zstd->decoder, &output, &input);
    zstd_set_charge(zstd, ZSTD_sizeof_CCtx(zstd->encoder) + ZSTD_sizeof_DCtx(zstd->decoder));
    if (ZSTD_isError(left))
        return CODEC_FAILED;
    codec_step_advance(step, input.size - input.pos, output.size - output.pos);
    zstd->at_end = left == 0;
    if (zstd->decoder)
        return codec_decoding_result(step, zstd->at_end);
    return step->input.len || (left && step->goal != CODEC_CONTINUE) ? CODEC_AGAIN : CODEC_DONE;
}

static void zstd_destroy(struct codec *codec)
{
    struct zstd *zstd = CONTAINER_OF(codec, struct zstd, codec);
    ZSTD_freeCCtx(zstd->encoder);
    ZSTD_freeDCtx(zstd->decoder);
    zstd_set_charge(zstd, 0);
    memory_free(zstd->account, zstd);
}

static struct zstd *zstd_create(struct memory_account *account, bool encodes)
{
    struct zstd *zstd = memory_alloc(account, sizeof *zstd);
    if (!zstd)
        return NULL;
    *zstd = (struct zstd){
        .codec = {zstd_run, zstd_destroy},
        .account = account,
        .encoder = encodes ? ZSTD_createCCtx() : NULL,
        .decoder = encodes ? NULL : ZSTD_createDCtx(),
    };
    if (zstd->encoder || zstd->decoder)
        return zstd;
    memory_free(account, zstd);
    return NULL;
}

struct codec *zstd_encoder_create(struct memory_account *account, enum codec_effort effort,
                                  int64_t length)
{
    struct zstd *zstd = zstd_create(account, true);
    if (!zstd)
        return NULL;
    ZSTD_CCtx_setParameter(zstd->encoder, ZSTD_c_compressionLevel, EFFORTS[effort].level);
    ZSTD_CCtx_setParameter(zstd->encoder, ZSTD_c_windowLog, EFFORTS[effort].window_bits);
    ZSTD_CCtx_setParameter(zstd->encoder, ZSTD_c_hashLog, EFFORTS[effort].table_bits);
    ZSTD_CCtx_setParameter(zstd->encoder, ZSTD_c_chainLog, EFFORTS[effort].table_bits);
    if (length >= 0)
        ZSTD_CCtx_setPledgedSrcSize(zstd->encoder, (uint64_t)length);
    return &zstd->codec;
}

struct codec *zstd_decoder_create(struct memory_account *account)
{
    struct zstd *zstd = zstd_create(account, false);
    if (!zstd)
        return NULL;
    ZSTD_DCtx_setParameter(zstd->decoder, ZSTD_d_windowLogMax, LARGEST_WINDOW_BITS);
    return &zstd->codec;
}
