#define ZLIB_CONST
#include <limits.h>
#include <zlib.h>

#include "base/macros.h"
#include "compress/codec.h"

enum {
    GZIP_WINDOW_BITS = MAX_WBITS + 16, /* which is how zlib is asked for the gzip wrapper */
    MEMORY_LEVEL = 8,
    QUICK_LEVEL = 5,
};

struct gzip {
    struct codec codec;
    z_stream stream;
    bool at_end; /* of a member */
};

static void *allocate(void *account, unsigned count, unsigned size)
{
    return memory_alloc(account, (size_t)count * size);
}

static void release(void *account, void *block)
{
    memory_free(account, block);
}

static int gzip_call(struct gzip *gzip, int (*call)(z_stream *, int), int flush,
                     struct codec_step *step)
{
    z_stream *stream = &gzip->stream;
    unsigned input = (unsigned)MIN(step->input.len, UINT_MAX);
    unsigned room = (unsigned)MIN(step->room, UINT_MAX);
    stream->next_in = (const Bytef *)step->input.ptr;
    stream->avail_in = input;
    stream->next_out = (Bytef *)step->output;
    stream->avail_out = room;
    int status = call(stream, flush);
    codec_step_advance(step, step->input.len - input + stream->avail_in,
                       step->room - room + stream->avail_out);
    return status == Z_BUF_ERROR ? Z_OK : status; /* that only says that there was nothing to do */
}

static enum codec_result encoder_run(struct codec *codec, struct codec_step *step)
{
    static const int FLUSHES[] = {
        [CODEC_CONTINUE] = Z_NO_FLUSH, [CODEC_FLUSH] = Z_SYNC_FLUSH, [CODEC_FINISH] = Z_FINISH};
    int status =
        gzip_call(CONTAINER_OF(codec, struct gzip, codec), deflate, FLUSHES[step->goal], step);
    if (status != Z_OK)
        return status == Z_STREAM_END ? CODEC_DONE : CODEC_FAILED;
    return step->input.len || !step->room || step->goal == CODEC_FINISH ? CODEC_AGAIN : CODEC_DONE;
}

static enum codec_result decoder_run(struct codec *codec, struct codec_step *step)
{
    struct gzip *gzip = CONTAINER_OF(codec, struct gzip, codec);
    if (gzip->at_end && !step->input.len)
        return CODEC_DONE;
    if (gzip->at_end)
        inflateReset(&gzip->stream); /* another member follows */
    int status = gzip_call(gzip, inflate, Z_NO_FLUSH, step);
    gzip->at_end = status == Z_STREAM_END;
    return status == Z_OK || gzip->at_end ? codec_decoding_result(step, gzip->at_end)
                                          : CODEC_FAILED;
}

static void gzip_destroy(struct codec *codec)
{
    struct gzip *gzip = CONTAINER_OF(codec, struct gzip, codec);
    (codec->run == encoder_run ? deflateEnd : inflateEnd)(&gzip->stream);
    memory_free(gzip->stream.opaque, gzip);
}

/* A `level` of 0 makes a decoder. */
static struct codec *gzip_create(struct memory_account *account, int level)
{
    struct gzip *gzip = memory_alloc(account, sizeof *gzip);
    if (!gzip)
        return NULL;
    *gzip = (struct gzip){
        .codec = {level ? encoder_run : decoder_run, gzip_destroy},
        .stream = {.zalloc = allocate, .zfree = release, .opaque = account},
    };
    int status = level ? deflateInit2(&gzip->stream, level, Z_DEFLATED, GZIP_WINDOW_BITS,
                                      MEMORY_LEVEL, Z_DEFAULT_STRATEGY)
                       : inflateInit2(&gzip->stream, GZIP_WINDOW_BITS);
    if (status == Z_OK)
        return &gzip->codec;
    memory_free(account, gzip);
    return NULL;
}

struct codec *gzip_encoder_create(struct memory_account *account, enum codec_effort effort)
{
    return gzip_create(account, effort == CODEC_HARD ? Z_BEST_COMPRESSION : QUICK_LEVEL);
}

struct codec *gzip_decoder_create(struct memory_account *account)
{
    return gzip_create(account, 0);
}
