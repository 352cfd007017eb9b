#include "varnish/shared_text.h"

#include <stdlib.h>

#include "base/memory.h"

struct shared_text {
    struct key_record record;
    char *bytes;
    uint32_t length;
    uint32_t references;
};

void shared_texts_init(struct shared_texts *texts, const struct hash_seed *seed)
{
    *texts = (struct shared_texts){.table = KEY_TABLE_OF(struct shared_text), .seed = *seed};
}

static struct shared_text *shared_text_add(struct shared_texts *texts, uint64_t handle,
                                           struct str text)
{
    char *bytes = malloc(text.len + 1);
    struct shared_text *shared = bytes ? key_table_add(&texts->table, handle) : NULL;
    if (!shared) {
        free(bytes);
        return NULL;
    }
    if (text.len)
        memcpy(bytes, text.ptr, text.len);
    shared->bytes = bytes;
    shared->length = (uint32_t)text.len;
    texts->bytes += sizeof *shared + memory_size(bytes);
    return shared;
}

uint64_t shared_text_hold(struct shared_texts *texts, struct str text)
{
    uint64_t handle = hash_bytes(&texts->seed, text) | 1;
    struct shared_text *shared = key_table_find(&texts->table, handle);
    if (!shared && !(shared = shared_text_add(texts, handle, text)))
        return 0;
    shared->references++;
    return handle;
}

void shared_text_release(struct shared_texts *texts, uint64_t handle)
{
    struct shared_text *shared = key_table_find(&texts->table, handle);
    if (!shared || --shared->references > 0)
        return;
    texts->bytes -= sizeof *shared + memory_size(shared->bytes);
    free(shared->bytes);
    key_table_remove(&texts->table, shared);
}

struct str shared_text_get(const struct shared_texts *texts, uint64_t handle)
{
    const struct shared_text *shared = key_table_find(&texts->table, handle);
    return (struct str){shared->bytes, shared->length};
}
