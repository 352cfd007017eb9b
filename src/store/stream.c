#include "store/stream.h"

#include "base/check.h"

/* Segments double with the stream, so that a short body wastes little and a long one has few. The
 * largest goes out as one packet (see TRANSPORT_READ_BYTES), and two of them fill the window. */
enum {
    SMALLEST_SEGMENT = 2 * 1024,
    LARGEST_SEGMENT = STREAM_LEAD / 2 - 1024,
    FULL_BACKLOG = 2 * LARGEST_SEGMENT,
};

struct segment {
    struct segment *next;
    struct body *block;
    uint64_t start; /* the stream position of the block's first byte */
    size_t readers;
};

static uint64_t segment_end(const struct segment *segment)
{
    return segment->start + segment->block->length;
}

static void stream_drop_first(struct stream *stream)
{
    struct segment *first = stream->first;
    stream->first = first->next;
    body_release(stream->account, first->block);
    memory_free(stream->account, first);
}

void stream_init(struct stream *stream, struct memory_account *account, struct task *writer)
{
    *stream =
        (struct stream){.account = account, .state = BODY_WAIT, .keeping = true, .writer = writer};
    pthread_mutex_init(&stream->lock, NULL);
    list_init(&stream->readers);
}

void stream_destroy(struct stream *stream)
{
    CHECK(list_is_empty(&stream->readers));
    while (stream->first)
        stream_drop_first(stream);
    pthread_mutex_destroy(&stream->lock);
}

/* The rest of the static functions need the lock. */

static uint64_t stream_backlog(const struct stream *stream)
{
    bool holds_back = !stream->keeping && stream->first && stream->first->next;
    return holds_back ? stream->written - stream->first->start : 0;
}

/* Frees what every reader has passed, and tells a paused writer once half the window is free. */
static void stream_trim(struct stream *stream)
{
    if (stream->keeping || stream->unstarted_readers)
        return;
    while (stream->first && stream->first->next && !stream->first->readers)
        stream_drop_first(stream);
    if (stream->writer && stream->writer_waits && stream_backlog(stream) <= STREAM_LEAD / 2) {
        stream->writer_waits = false;
        task_post(stream->writer);
    }
}

static void stream_wake(struct stream *stream, bool all)
{
    LIST_EACH (link, &stream->readers) {
        struct stream_reader *reader = CONTAINER_OF(link, struct stream_reader, link);
        if (all || reader->waits)
            task_post(reader->task);
        reader->waits = false;
    }
}

static bool stream_extend(struct stream *stream, struct body *block)
{
    struct segment *segment = block ? memory_alloc(stream->account, sizeof *segment) : NULL;
    if (!segment) {
        body_release(stream->account, block);
        return false;
    }
    *segment = (struct segment){.block = block, .start = stream->written};
    *(stream->last ? &stream->last->next : &stream->first) = segment;
    stream->last = segment;
    return true;
}

/* Starts the only segment afresh, once it is full and nobody needs its bytes any more. */
static bool stream_reuse_segment(struct stream *stream)
{
    struct segment *only = stream->last;
    if (stream->keeping || stream->unstarted_readers || only != stream->first ||
        only->block->length != LARGEST_SEGMENT || only->block->references > 1)
        return false;
    LIST_EACH (link, &stream->readers)
        if (CONTAINER_OF(link, struct stream_reader, link)->position < stream->written)
            return false;
    only->start = stream->written;
    return true;
}

/* Moves the reader to the segment that holds its position, or as near as there is one. */
static void reader_settle(struct stream_reader *reader)
{
    struct stream *stream = reader->stream;
    if (reader->cut)
        return;
    if (!reader->segment && stream->first) {
        reader->segment = stream->first;
        reader->segment->readers++;
        stream->unstarted_readers--;
    }
    while (reader->segment && reader->segment->next &&
           reader->position >= segment_end(reader->segment)) {
        reader->segment->readers--;
        reader->segment = reader->segment->next;
        reader->segment->readers++;
    }
    stream_trim(stream);
}

static void reader_detach(struct stream_reader *reader)
{
    struct stream *stream = reader->stream;
    stream->reader_count--;
    list_remove(&reader->link);
    if (reader->segment)
        reader->segment->readers--;
    else
        stream->unstarted_readers--;
    stream_trim(stream);
    if (stream->writer && list_is_empty(&stream->readers))
        task_post(stream->writer);
}

bool stream_use(struct stream *stream, struct body *body)
{
    pthread_mutex_lock(&stream->lock);
    CHECK(!stream->first);
    bool extended = stream_extend(stream, body_retain(body));
    pthread_mutex_unlock(&stream->lock);
    return extended;
}

bool stream_write(struct stream *stream, struct str bytes)
{
    pthread_mutex_lock(&stream->lock);
    while (bytes.len) {
        if (!stream->last ||
            (stream->written == segment_end(stream->last) && !stream_reuse_segment(stream))) {
            size_t wanted = MAX(MAX(bytes.len, stream->written), SMALLEST_SEGMENT);
            if (!stream_extend(stream, body_create(stream->account, MIN(wanted, LARGEST_SEGMENT))))
                break;
        }
        struct segment *last = stream->last;
        size_t count = MIN(bytes.len, segment_end(last) - stream->written);
        memcpy(last->block->bytes + (stream->written - last->start), bytes.ptr, count);
        stream->written += count;
        bytes = str_skip(bytes, count);
    }
    stream_wake(stream, false);
    pthread_mutex_unlock(&stream->lock);
    return bytes.len == 0;
}

void stream_let_go(struct stream *stream)
{
    pthread_mutex_lock(&stream->lock);
    stream->keeping = false;
    stream_trim(stream);
    pthread_mutex_unlock(&stream->lock);
}

bool stream_is_full(struct stream *stream)
{
    pthread_mutex_lock(&stream->lock);
    bool full = stream->writer_waits = stream_backlog(stream) >= FULL_BACKLOG;
    pthread_mutex_unlock(&stream->lock);
    return full;
}

size_t stream_reader_count(struct stream *stream)
{
    pthread_mutex_lock(&stream->lock);
    size_t count = stream->reader_count;
    pthread_mutex_unlock(&stream->lock);
    return count;
}

void stream_cut_stalled(struct stream *stream)
{
    pthread_mutex_lock(&stream->lock);
    bool holding_up = false;
    LIST_EACH (link, &stream->readers)
        holding_up |= stream->writer_waits && CONTAINER_OF(link, struct stream_reader, link)->waits;
    LIST_EACH (link, &stream->readers) {
        struct stream_reader *reader = CONTAINER_OF(link, struct stream_reader, link);
        if (holding_up && reader->idle && reader->position < stream->written) {
            reader->shown = reader->segment ? body_retain(reader->segment->block) : NULL;
            reader->cut = true;
            reader_detach(reader);
            task_post(reader->task);
        }
        reader->idle = true;
    }
    pthread_mutex_unlock(&stream->lock);
}

void stream_wake_readers(struct stream *stream)
{
    pthread_mutex_lock(&stream->lock);
    stream_wake(stream, true);
    pthread_mutex_unlock(&stream->lock);
}

void stream_finish(struct stream *stream, enum body_state state)
{
    pthread_mutex_lock(&stream->lock);
    stream->state = state;
    stream->writer = NULL;
    stream_wake(stream, true);
    pthread_mutex_unlock(&stream->lock);
}

/* Takes no lock: nothing that it reads is changed by another thread while the stream is keeping. */
struct body *stream_gather(struct stream *stream)
{
    CHECK(stream->keeping);
    struct body *body = body_create(stream->account, stream->written);
    for (struct segment *part = stream->first; body && part; part = part->next)
        memcpy(body->bytes + part->start, part->block->bytes,
               MIN(segment_end(part), stream->written) - part->start);
    return body;
}

/* Needs the lock. */
static void reader_attach(struct stream_reader *reader, struct stream *stream, struct task *task)
{
    CHECK(!stream->first || stream->first->start == 0);
    *reader = (struct stream_reader){.stream = stream, .task = task};
    list_append(&stream->readers, &reader->link);
    stream->reader_count++;
    stream->unstarted_readers++;
}

void stream_reader_open(struct stream_reader *reader, struct stream *stream, struct task *task)
{
    pthread_mutex_lock(&stream->lock);
    reader_attach(reader, stream, task);
    pthread_mutex_unlock(&stream->lock);
}

bool stream_reader_open_beside(struct stream_reader *reader, const struct stream_reader *other,
                               struct task *task)
{
    struct stream *stream = other->stream;
    pthread_mutex_lock(&stream->lock);
    bool possible = !other->cut;
    if (possible)
        reader_attach(reader, stream, task);
    pthread_mutex_unlock(&stream->lock);
    return possible;
}

void stream_reader_close(struct stream_reader *reader)
{
    struct stream *stream = reader->stream;
    if (!stream)
        return;
    pthread_mutex_lock(&stream->lock);
    if (!reader->cut)
        reader_detach(reader);
    pthread_mutex_unlock(&stream->lock);
    body_release(stream->account, reader->shown);
    reader->stream = NULL;
}

enum body_state stream_peek(struct stream_reader *reader, struct str *bytes)
{
    struct stream *stream = reader->stream;
    pthread_mutex_lock(&stream->lock);
    reader_settle(reader);
    enum body_state state = reader->position < stream->written ? BODY_DATA : stream->state;
    if (reader->cut)
        state = BODY_CUT;
    reader->waits = state == BODY_WAIT;
    *bytes = (struct str){0};
    if (state == BODY_DATA) {
        struct segment *segment = reader->segment;
        CHECK(segment);
        struct str written = str_take(body_str(segment->block), stream->written - segment->start);
        *bytes = str_skip(written, reader->position - segment->start);
    }
    pthread_mutex_unlock(&stream->lock);
    return state;
}

void stream_advance(struct stream_reader *reader, uint64_t count)
{
    pthread_mutex_lock(&reader->stream->lock);
    reader->position += count;
    reader->idle = reader->idle && !count;
    reader_settle(reader);
    pthread_mutex_unlock(&reader->stream->lock);
}

enum body_state stream_progress(struct stream *stream, uint64_t *written)
{
    pthread_mutex_lock(&stream->lock);
    enum body_state state = stream->state;
    *written = stream->written;
    pthread_mutex_unlock(&stream->lock);
    return state;
}
