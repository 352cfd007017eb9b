#include "net/socket_calls.h"

#include <liburing.h>
#include <stdlib.h>

#include "base/check.h"

enum direction {
    RECEIVE,
    SEND
};

/* Without MSG_DONTWAIT io_uring would wait for the socket, even a non-blocking one. */
static const int FLAGS[] = {[RECEIVE] = MSG_DONTWAIT, [SEND] = MSG_DONTWAIT | MSG_NOSIGNAL};

struct socket_ring {
    struct io_uring queues;
    bool failed; /* it may hold calls that must never be submitted */
};

struct socket_ring *socket_ring_create(void)
{
    struct socket_ring *ring = calloc(1, sizeof *ring);
    /* The flag also turns away kernels before 5.18. */
    if (ring && io_uring_queue_init(SOCKET_CALLS_MOST, &ring->queues, IORING_SETUP_SUBMIT_ALL) == 0)
        return ring;
    free(ring);
    return NULL;
}

void socket_ring_destroy(struct socket_ring *ring)
{
    if (ring)
        io_uring_queue_exit(&ring->queues);
    free(ring);
}

static void call_make(struct socket_call *call, enum direction direction)
{
    ssize_t moved = direction == SEND ? send(call->socket, call->bytes, call->size, FLAGS[SEND])
                                      : recv(call->socket, call->bytes, call->size, FLAGS[RECEIVE]);
    call->result = socket_result(moved);
}

static void ring_queue(struct socket_ring *ring, struct socket_call *call, enum direction direction)
{
    struct io_uring_sqe *entry = io_uring_get_sqe(&ring->queues);
    CHECK(entry);
    if (direction == SEND)
        io_uring_prep_send(entry, call->socket, call->bytes, call->size, FLAGS[SEND]);
    else
        io_uring_prep_recv(entry, call->socket, call->bytes, call->size, FLAGS[RECEIVE]);
    io_uring_sqe_set_data(entry, call);
}

static void ring_collect(struct socket_ring *ring)
{
    struct io_uring_cqe *completion;
    int status;
    while ((status = io_uring_wait_cqe(&ring->queues, &completion)) == -EINTR)
        continue;
    CHECK(status == 0);
    struct socket_call *call = io_uring_cqe_get_data(completion);
    call->result = completion->res;
    io_uring_cqe_seen(&ring->queues, completion);
}

/* Returns how many of the first calls were made: all, unless the kernel is short of memory. */
static size_t ring_make(struct socket_ring *ring, struct socket_call **calls, size_t count,
                        enum direction direction)
{
    for (size_t i = 0; i < count; i++)
        ring_queue(ring, calls[i], direction);
    int submitted = io_uring_submit(&ring->queues);
    size_t made = submitted < 0 ? 0 : (size_t)submitted;
    for (size_t i = 0; i < made; i++)
        ring_collect(ring);
    ring->failed = made < count;
    return made;
}

static void calls_make(struct socket_ring *ring, struct socket_call *calls, size_t count,
                       enum direction direction)
{
    struct socket_call *wanted[SOCKET_CALLS_MOST];
    size_t wanted_count = 0, made = 0;
    for (size_t i = 0; i < count; i++)
        if (calls[i].size)
            wanted[wanted_count++] = &calls[i];
    if (wanted_count > 1 && ring && !ring->failed)
        made = ring_make(ring, wanted, wanted_count, direction);
    for (; made < wanted_count; made++)
        call_make(wanted[made], direction);
}

void socket_calls_receive(struct socket_ring *ring, struct socket_call *calls, size_t count)
{
    calls_make(ring, calls, count, RECEIVE);
}

void socket_calls_send(struct socket_ring *ring, struct socket_call *calls, size_t count)
{
    calls_make(ring, calls, count, SEND);
}
