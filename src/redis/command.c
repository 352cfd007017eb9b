#include "redis/command.h"

#include <inttypes.h>
#include <openssl/sha.h>
#include <sodium/utils.h>
#include <stdio.h>
#include <stdlib.h>

void redis_script_init(struct redis_script *script, const char *source)
{
    unsigned char digest[SHA_DIGEST_LENGTH] = {0};
    SHA1((const unsigned char *)source, strlen(source), digest);
    script->source = source;
    sodium_bin2hex(script->digest, sizeof script->digest, digest, sizeof digest);
}

static void write_count(struct buffer *out, char type, size_t count)
{
    buffer_append_char(out, type);
    buffer_append_uint(out, count);
    buffer_append(out, STR("\r\n"));
}

static void write_words(struct buffer *out, const struct str *words, size_t count)
{
    /* Reserved at once, or the CRLF after a large word would double the buffer. */
    size_t length = 0;
    for (size_t i = 0; i < count; i++)
        length += words[i].len + REDIS_NUMBER_SIZE;
    buffer_reserve(out, length);

    for (size_t i = 0; i < count; i++) {
        write_count(out, '$', words[i].len);
        buffer_append(out, words[i]);
        buffer_append(out, STR("\r\n"));
    }
}

static void write_call(struct buffer *out, const struct redis_call *call)
{
    if (call->script) {
        struct str start[] = {STR("EVALSHA"), str_from(call->script->digest), STR("1"), call->key};
        write_count(out, '*', COUNT_OF(start) + call->word_count);
        write_words(out, start, COUNT_OF(start));
    } else {
        write_count(out, '*', call->word_count);
    }
    write_words(out, call->words, call->word_count);
}

struct redis_command *redis_command_create(const struct redis_call *call)
{
    struct redis_command *command = calloc(1, sizeof *command);
    if (!command)
        return NULL;
    command->call = *call;
    command->call.key = STR("");
    command->call.words = NULL;
    write_call(&command->bytes, call);
    if (command->bytes.failed) {
        redis_command_free(command);
        return NULL;
    }
    return command;
}

void redis_command_free(struct redis_command *command)
{
    buffer_free(&command->bytes);
    free(command);
}

void redis_command_finish(struct redis_command *command, redisReply *reply)
{
    if (command->call.done)
        command->call.done(command->call.context, reply);
    redis_command_free(command);
}

struct str redis_number(char text[REDIS_NUMBER_SIZE], int64_t number)
{
    return (struct str){text, (size_t)snprintf(text, REDIS_NUMBER_SIZE, "%" PRId64, number)};
}

size_t reply_count(const redisReply *reply)
{
    return reply && reply->type == REDIS_REPLY_ARRAY ? reply->elements : 0;
}

redisReply *reply_at(const redisReply *reply, size_t index)
{
    return index < reply_count(reply) ? reply->element[index] : NULL;
}

struct str reply_text(const redisReply *reply)
{
    return reply && reply->str ? (struct str){reply->str, reply->len} : STR("");
}

int64_t reply_number(const redisReply *reply)
{
    return reply && reply->type == REDIS_REPLY_INTEGER ? reply->integer : 0;
}

bool reply_is_error(const redisReply *reply, const char *code)
{
    struct str text = reply_text(reply);
    return reply && reply->type == REDIS_REPLY_ERROR &&
           str_equal(str_cut(&text, ' '), str_from(code));
}
