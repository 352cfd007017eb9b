/* Compresses a popular body again, with all the effort that its coding knows. That takes some
 * hundred times as long and saves about a sixth more, so it pays only over many requests. */
#pragma once

#include "compress/choice.h"
#include "compress/compressor.h"

/* From any thread, for a fresh object that is being sent as `choice` says. Never waits, and
 * allocates nothing. */
void compressor_note_hit(struct compressor *compressor, const struct config *config,
                         struct object *object, const struct coding_choice *choice);

/* For the compressor: once its lanes exist, and once they have stopped. */
void hard_job_init(struct compressor *compressor);
void hard_job_clear(struct compressor *compressor);
