/* Commands for Redis, and the reading of their replies. */
#pragma once

#include <hiredis/hiredis.h>

#include "base/buffer.h"
#include "base/list.h"

/* A server gets one connection for each, so that none holds up another. */
enum redis_lane {
    REDIS_BULK,
    REDIS_URGENT,
    REDIS_BLOCKING,
    REDIS_LANE_COUNT,
};

/* A Lua script that works on one key. */
struct redis_script {
    const char *source;
    char digest[sizeof "da39a3ee5e6b4b0d3255bfef95601890afd80709"];
};

/* Borrows `source`. */
void redis_script_init(struct redis_script *script, const char *source);

struct redis_call {
    const struct redis_script *script; /* if given, `words` are its arguments */
    struct str key;                    /* decides which server of a cluster is asked */
    const struct str *words;
    size_t word_count;
    enum redis_lane lane;
    double blocks_for; /* seconds that the reply may take beyond the time-out */

    /* May be NULL. `reply` is NULL if there was none or it was an error. It is freed afterwards;
     * to keep an element, put NULL in its place. */
    void (*done)(void *context, redisReply *reply);
    void *context;
};

/* Sets `words` and `word_count` in the initialiser of a call. */
#define REDIS_WORDS(...)                        \
    .words = (const struct str[]){__VA_ARGS__}, \
    .word_count = COUNT_OF(((const struct str[]){__VA_ARGS__}))

/* A call as it waits in a connection. */
struct redis_command {
    struct list link;
    struct buffer bytes;
    struct redis_call call; /* without its key and words */
    double queued_at;
    int64_t wire_end; /* channel_written once all of it had been written; until then INT64_MAX */
    unsigned detours; /* how often it has been sent again */
    bool asking;      /* it follows an ASK redirection */
};

/* NULL without memory. */
struct redis_command *redis_command_create(const struct redis_call *call);

void redis_command_free(struct redis_command *command);

/* Calls its `done` and frees it. */
void redis_command_finish(struct redis_command *command, redisReply *reply);

/* A number as a word, which lives until the end of the enclosing block. */
#define REDIS_NUMBER(number) redis_number((char[REDIS_NUMBER_SIZE]){0}, (int64_t)(number))

enum {
    REDIS_NUMBER_SIZE = sizeof "-9223372036854775808"
};

struct str redis_number(char text[REDIS_NUMBER_SIZE], int64_t number);

/* These take NULL, and replies of any shape, and give NULL, "" or 0 for what is not there. */
size_t reply_count(const redisReply *reply);
redisReply *reply_at(const redisReply *reply, size_t index);
struct str reply_text(const redisReply *reply);
int64_t reply_number(const redisReply *reply);

/* Whether it is an error whose first word is `code`. */
bool reply_is_error(const redisReply *reply, const char *code);
