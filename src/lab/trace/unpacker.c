#include "lab/trace/unpacker.h"

#include <bzlib.h>
#include <lzma.h>
#include <stdlib.h>
#define ZLIB_CONST
#include <zlib.h>
#include <zstd.h>
#include <zstd_errors.h>

#include "base/macros.h"

enum {
    GZIP_WINDOW_BITS = 16 + MAX_WBITS, /* zlib's way to ask for the gzip wrapper */
    MEMORY_BITS = 30, /* a header may ask for no more; `xz -9` needs 26, and `zstd --long` 27 */
};

static void note_progress(struct unpacker_step *step, size_t unused, size_t room)
{
    step->packed = str_skip(step->packed, step->packed.len - unused);
    step->room = room;
}

static void *gzip_begin(void)
{
    z_stream *stream = calloc(1, sizeof *stream);
    if (stream && inflateInit2(stream, GZIP_WINDOW_BITS) == Z_OK)
        return stream;
    free(stream);
    return NULL;
}

static enum unpacking gzip_step(void *state, struct unpacker_step *step)
{
    z_stream *stream = state;
    stream->next_in = (const Bytef *)step->packed.ptr;
    stream->avail_in = (uInt)step->packed.len;
    stream->next_out = (Bytef *)step->out;
    stream->avail_out = (uInt)step->room;
    int status = inflate(stream, Z_NO_FLUSH);
    note_progress(step, stream->avail_in, stream->avail_out);
    return status == Z_OK || status == Z_BUF_ERROR ? UNPACKING_GOES_ON
           : status == Z_STREAM_END                ? UNPACKING_ENDED
           : status == Z_MEM_ERROR                 ? UNPACKING_NO_MEMORY
                                                   : UNPACKING_DAMAGED;
}

static void gzip_end(void *state)
{
    inflateEnd(state);
    free(state);
}

static void *zstd_begin(void)
{
    ZSTD_DCtx *context = ZSTD_createDCtx();
    if (context)
        ZSTD_DCtx_setParameter(context, ZSTD_d_windowLogMax, MEMORY_BITS);
    return context;
}

static enum unpacking zstd_step(void *state, struct unpacker_step *step)
{
    ZSTD_inBuffer in = {step->packed.ptr, step->packed.len, 0};
    ZSTD_outBuffer out = {step->out, step->room, 0};
    size_t result = ZSTD_decompressStream(state, &out, &in);
    note_progress(step, in.size - in.pos, out.size - out.pos);
    if (!ZSTD_isError(result))
        return result ? UNPACKING_GOES_ON : UNPACKING_ENDED;
    ZSTD_ErrorCode cause = ZSTD_getErrorCode(result);
    return cause == ZSTD_error_memory_allocation ||
                   cause == ZSTD_error_frameParameter_windowTooLarge
               ? UNPACKING_NO_MEMORY
               : UNPACKING_DAMAGED;
}

static void zstd_end(void *state)
{
    ZSTD_freeDCtx(state);
}

static void *xz_begin(void)
{
    lzma_stream *stream = calloc(1, sizeof *stream);
    if (stream && lzma_stream_decoder(stream, UINT64_C(1) << MEMORY_BITS, 0) == LZMA_OK)
        return stream;
    free(stream);
    return NULL;
}

static enum unpacking xz_step(void *state, struct unpacker_step *step)
{
    lzma_stream *stream = state;
    stream->next_in = (const uint8_t *)step->packed.ptr;
    stream->avail_in = step->packed.len;
    stream->next_out = (uint8_t *)step->out;
    stream->avail_out = step->room;
    lzma_ret status = lzma_code(stream, LZMA_RUN);
    note_progress(step, stream->avail_in, stream->avail_out);
    return status == LZMA_OK || status == LZMA_BUF_ERROR               ? UNPACKING_GOES_ON
           : status == LZMA_STREAM_END                                 ? UNPACKING_ENDED
           : status == LZMA_MEM_ERROR || status == LZMA_MEMLIMIT_ERROR ? UNPACKING_NO_MEMORY
                                                                       : UNPACKING_DAMAGED;
}

static void xz_end(void *state)
{
    lzma_end(state);
    free(state);
}

static void *bzip2_begin(void)
{
    bz_stream *stream = calloc(1, sizeof *stream);
    if (stream && BZ2_bzDecompressInit(stream, 0, 0) == BZ_OK)
        return stream;
    free(stream);
    return NULL;
}

static enum unpacking bzip2_step(void *state, struct unpacker_step *step)
{
    bz_stream *stream = state;
    stream->next_in = (char *)step->packed.ptr; /* which it only reads */
    stream->avail_in = (unsigned)step->packed.len;
    stream->next_out = step->out;
    stream->avail_out = (unsigned)step->room;
    int status = BZ2_bzDecompress(stream);
    note_progress(step, stream->avail_in, stream->avail_out);
    return status == BZ_OK           ? UNPACKING_GOES_ON
           : status == BZ_STREAM_END ? UNPACKING_ENDED
           : status == BZ_MEM_ERROR  ? UNPACKING_NO_MEMORY
                                     : UNPACKING_DAMAGED;
}

static void bzip2_end(void *state)
{
    BZ2_bzDecompressEnd(state);
    free(state);
}

static const struct unpacker UNPACKERS[] = {
    {STR_INIT("\x1f\x8b"), "gzip", "zcat", gzip_begin, gzip_step, gzip_end},
    {STR_INIT("\x28\xb5\x2f\xfd"), "zstd", "zstdcat", zstd_begin, zstd_step, zstd_end},
    /* pzstd puts a skippable frame before each frame of data. */
    {STR_INIT("\x50\x2a\x4d\x18"), "zstd", "zstdcat", zstd_begin, zstd_step, zstd_end},
    {STR_INIT("\3757zXZ\0"), "xz", "xzcat", xz_begin, xz_step, xz_end},
    {STR_INIT("BZh"), "bzip2", "bzcat", bzip2_begin, bzip2_step, bzip2_end},
};

const struct unpacker *unpacker_find(struct str start)
{
    for (size_t i = 0; i < COUNT_OF(UNPACKERS); i++)
        if (str_starts_with(start, UNPACKERS[i].magic))
            return &UNPACKERS[i];
    return NULL;
}
