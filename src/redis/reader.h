/* Turns a server's bytes into replies. It is hiredis's parser, with limits on the length and the
 * depth of lists. Left to itself, that reserves room for any length that is claimed, and some of
 * its versions accept any depth and overflow the stack when they free the reply. */
#pragma once

#include <hiredis/hiredis.h>

#include "base/str.h"

struct reply_reader;

/* NULL without memory. */
struct reply_reader *reply_reader_create(void);

/* Accepts NULL. */
void reply_reader_destroy(struct reply_reader *reader);

/* A failure shows in the next call. */
void reply_reader_feed(struct reply_reader *reader, struct str bytes);

/* Sets `reply` to the next whole one, which the caller frees, or else to NULL. False from when the
 * bytes break the protocol, or memory runs out. */
bool reply_reader_next(struct reply_reader *reader, redisReply **reply);
