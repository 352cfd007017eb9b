#include "redis/reader.h"

#include <stdlib.h>

enum {
    LONGEST_LIST = 1024 * 1024, /* far above any reply to this client */
    DEEPEST_LIST = 7,           /* XREAD's reply has 5 levels */
};

#if HIREDIS_MAJOR == 0
typedef int list_length;
#else
typedef size_t list_length;
#endif

struct reply_reader {
    redisReader *parser;
    const redisReplyObjectFunctions *standard;
    redisReplyObjectFunctions limited;
};

static void *list_create(const redisReadTask *task, list_length length)
{
    const struct reply_reader *reader = task->privdata;
    size_t depth = 0;
    for (const redisReadTask *level = task; level; level = level->parent)
        depth++;
    bool acceptable = length <= LONGEST_LIST && depth <= DEEPEST_LIST;
    return acceptable ? reader->standard->createArray(task, length) : NULL;
}

struct reply_reader *reply_reader_create(void)
{
    struct reply_reader *reader = malloc(sizeof *reader);
    redisReader *parser = reader ? redisReaderCreate() : NULL;
    if (!parser) {
        free(reader);
        return NULL;
    }
    *reader = (struct reply_reader){parser, parser->fn, *parser->fn};
    reader->limited.createArray = list_create;
    parser->fn = &reader->limited;
    parser->privdata = reader;
    return reader;
}

void reply_reader_destroy(struct reply_reader *reader)
{
    if (reader)
        redisReaderFree(reader->parser);
    free(reader);
}

void reply_reader_feed(struct reply_reader *reader, struct str bytes)
{
    redisReaderFeed(reader->parser, bytes.ptr, bytes.len);
}

bool reply_reader_next(struct reply_reader *reader, redisReply **reply)
{
    void *next = NULL;
    bool sound = redisReaderGetReply(reader->parser, &next) == REDIS_OK;
    *reply = next;
    return sound;
}
