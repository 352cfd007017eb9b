/* A body on its way from the origin: written by one thread, and read by any number while it grows.
 *
 * A stream starts out keeping everything, so that readers can join late and the whole can be
 * stored. After stream_let_go it keeps only what some reader has yet to read, and the slowest
 * reader sets the writer's pace. */
#pragma once

#include <pthread.h>

#include "base/list.h"
#include "base/mailbox.h"
#include "store/body.h"

/* How far the writer of a stream that has let go may run ahead of its readers. */
enum {
    STREAM_LEAD = 128 * 1024
};

enum body_state {
    BODY_DATA, /* here are some bytes */
    BODY_WAIT, /* none yet: the reader will be woken */
    BODY_END,
    BODY_CUT,
};

struct stream {
    pthread_mutex_t lock;
    struct memory_account *account;
    struct segment *first;
    struct segment *last;
    uint64_t written;
    enum body_state state; /* what a reader finds after the last byte */
    bool keeping;
    bool writer_waits;
    struct task *writer; /* posted when there is room again, or no reader left */
    struct list readers;
    size_t reader_count;
    size_t unstarted_readers; /* those that are not in a segment yet */
};

struct stream_reader {
    struct list link;
    struct stream *stream; /* NULL while closed */
    struct segment *segment;
    uint64_t position;
    bool waits;
    bool idle; /* since the last stream_cut_stalled */
    bool cut;
    struct body *shown; /* once it is cut: the block that it may still be sending from */
    struct task *task;
};

void stream_init(struct stream *stream, struct memory_account *account, struct task *writer);

/* Every reader must have been closed. */
void stream_destroy(struct stream *stream);

/* The writer's side. */

/* Before the first write: the bytes are to go into `body`, which is of exactly the right length.
 * Takes its own reference. False without memory. */
bool stream_use(struct stream *stream, struct body *body);

/* False without memory. */
bool stream_write(struct stream *stream, struct str bytes);

/* No reader may be opened after this. */
void stream_let_go(struct stream *stream);

/* Whether the writer should pause until its task is posted. */
bool stream_is_full(struct stream *stream);

size_t stream_reader_count(struct stream *stream);

/* To be called at intervals. If the writer is paused and a reader has run dry, those that have not
 * moved since the last call find BODY_CUT, and hold nobody up any more. */
void stream_cut_stalled(struct stream *stream);

/* Posts every reader's task, for news that does not travel in the stream. */
void stream_wake_readers(struct stream *stream);

/* `state` is BODY_END or BODY_CUT. The writer's task is not posted after this. */
void stream_finish(struct stream *stream, enum body_state state);

/* All that a stream that is still keeping has been given, as a new body. NULL without memory. */
struct body *stream_gather(struct stream *stream);

/* A reader's side. */

/* Starts at the first byte. `task` is posted when something follows a BODY_WAIT. */
void stream_reader_open(struct stream_reader *reader, struct stream *stream, struct task *task);

/* The same, even after stream_let_go, beside a reader that has not moved. False if that one has
 * been cut. */
bool stream_reader_open_beside(struct stream_reader *reader, const struct stream_reader *other,
                               struct task *task);

/* The task is not posted after this. Harmless for a closed or zeroed reader. */
void stream_reader_close(struct stream_reader *reader);

/* Shows the bytes at the reader's position. They stay in place until it moves past them. */
enum body_state stream_peek(struct stream_reader *reader, struct str *bytes);

/* Moves on by `count` bytes, which need not have been written yet. */
void stream_advance(struct stream_reader *reader, uint64_t count);

/* Gives how much has been written so far. Returns BODY_WAIT until the stream has finished. */
enum body_state stream_progress(struct stream *stream, uint64_t *written);
