/* Sends memory without copying it, by lending its pages to a socket through a pipe.
 *
 * The kernel reads those pages until the client has them, which may be long after the socket is
 * closed. So they must never be written again: their owner may only unmap them. */
#pragma once

#include <sys/types.h>

#include "base/str.h"

/* For one thread. It is empty between calls, so all the thread's sockets share it. */
struct page_pipe {
    bool is_open;
    int ends[2];
    int sink;
};

/* It stays closed if descriptors have run out, and then it takes nothing. */
void page_pipe_open(struct page_pipe *pipe);
void page_pipe_close(struct page_pipe *pipe);

/* Takes a first part of `bytes` and returns its size. After anything but 0, call page_pipe_send. */
size_t page_pipe_load(struct page_pipe *pipe, struct str bytes);

/* As send, for the `loaded` bytes: a short count means that the socket is full. What it does not
 * take is dropped from the pipe. */
ssize_t page_pipe_send(struct page_pipe *pipe, size_t loaded, int socket);
