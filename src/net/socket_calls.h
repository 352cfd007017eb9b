/* Reads or writes on many sockets in one system call, through io_uring.
 *
 * Nothing is left with the kernel: each call has ended, perhaps with EAGAIN, when the function
 * returns. Where io_uring is missing or forbidden, as in many containers, the calls are made one by
 * one, to the same effect. */
#pragma once

#include <errno.h>
#include <sys/types.h>

enum {
    SOCKET_CALLS_MOST = 16
};

struct socket_call {
    int socket;
    void *bytes;
    size_t size;    /* 0 to skip this call */
    ssize_t result; /* the bytes moved, or the error number negated */
};

/* What a system call has just returned, in the form of that result. */
static inline ssize_t socket_result(ssize_t returned)
{
    return returned < 0 ? -errno : returned;
}

/* For one thread at a time. */
struct socket_ring;

/* NULL if there is no io_uring to be had, which the other functions take too. */
struct socket_ring *socket_ring_create(void);
void socket_ring_destroy(struct socket_ring *ring);

/* `count` is at most SOCKET_CALLS_MOST. */
void socket_calls_receive(struct socket_ring *ring, struct socket_call *calls, size_t count);
void socket_calls_send(struct socket_ring *ring, struct socket_call *calls, size_t count);
