#include "cache/url_notes.h"

static const double NOTE_SECONDS = 120;

void url_notes_init(struct url_notes *notes)
{
    for (size_t i = 0; i < COUNT_OF(notes->shards); i++)
        pthread_mutex_init(&notes->shards[i].lock, NULL);
}

void url_notes_destroy(struct url_notes *notes)
{
    for (size_t i = 0; i < COUNT_OF(notes->shards); i++)
        pthread_mutex_destroy(&notes->shards[i].lock);
}

static struct url_note_shard *shard_of(struct url_notes *notes, uint64_t url_hash)
{
    return &notes->shards[(url_hash >> 32) % COUNT_OF(notes->shards)];
}

struct url_note url_notes_get(struct url_notes *notes, uint64_t url_hash, double now)
{
    struct url_note_shard *shard = shard_of(notes, url_hash);
    const struct url_note_slot *slot = &shard->slots[url_hash % COUNT_OF(shard->slots)];
    struct url_note note = {0};
    pthread_mutex_lock(&shard->lock);
    if (slot->hash == url_hash)
        note = now < slot->until ? slot->note : (struct url_note){.length = slot->note.length};
    pthread_mutex_unlock(&shard->lock);
    return note;
}

void url_notes_set(struct url_notes *notes, uint64_t url_hash, struct url_note note, double now)
{
    struct url_note_shard *shard = shard_of(notes, url_hash);
    struct url_note_slot *slot = &shard->slots[url_hash % COUNT_OF(shard->slots)];
    bool says_something = note.reason || note.passes_ranges || note.length || note.spoilers ||
                          note.unshareable || note.refuses_prefetch;
    pthread_mutex_lock(&shard->lock);
    if (says_something || slot->hash == url_hash)
        *slot = (struct url_note_slot){url_hash, now + NOTE_SECONDS, note};
    pthread_mutex_unlock(&shard->lock);
}
