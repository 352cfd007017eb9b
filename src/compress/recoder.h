/* Takes a body from one coding to another, through a decoder, an encoder or both. A step writes no
 * more than it has room for, so its time is bounded however far the input expands. */
#pragma once

#include "compress/codec.h"

struct recoder_plan {
    enum http_coding from;
    enum http_coding to; /* they are not both identity */
    enum codec_effort effort;
    int64_t length;        /* exactly that of the input, or negative if unknown */
    uint64_t most_decoded; /* a body that decodes to more bytes fails */
};

struct recoder;

/* About how much memory a recoder will take. A decoder's input may ask for a larger window. */
uint64_t recoder_estimate(const struct recoder_plan *plan);

/* NULL without memory. */
struct recoder *recoder_create(struct memory_account *account, const struct recoder_plan *plan);

/* Takes NULL too. */
void recoder_destroy(struct recoder *recoder);

/* As a codec's `run`. */
enum codec_result recoder_run(struct recoder *recoder, struct codec_step *step);

/* After CODEC_FAILED: whether the input was at fault, being damaged or over the limit. */
bool recoder_blames_input(const struct recoder *recoder);
