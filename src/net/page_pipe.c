#include "net/page_pipe.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/uio.h>
#include <unistd.h>

enum {
    CAPACITY = 1024 * 1024 /* the most that an ordinary user may ask for */
};

void page_pipe_open(struct page_pipe *pipe)
{
    pipe->sink = open("/dev/null", O_WRONLY | O_CLOEXEC);
    pipe->is_open = pipe->sink >= 0 && pipe2(pipe->ends, O_NONBLOCK | O_CLOEXEC) == 0;
    if (pipe->is_open)
        fcntl(pipe->ends[1], F_SETPIPE_SZ, CAPACITY); /* a smaller pipe only takes more calls */
    else if (pipe->sink >= 0)
        close(pipe->sink);
}

void page_pipe_close(struct page_pipe *pipe)
{
    if (!pipe->is_open)
        return;
    close(pipe->ends[0]);
    close(pipe->ends[1]);
    close(pipe->sink);
    pipe->is_open = false;
}

size_t page_pipe_load(struct page_pipe *pipe, struct str bytes)
{
    struct iovec pages = {(void *)bytes.ptr, bytes.len};
    ssize_t loaded = pipe->is_open ? vmsplice(pipe->ends[1], &pages, 1, SPLICE_F_NONBLOCK) : 0;
    return loaded < 0 ? 0 : (size_t)loaded;
}

ssize_t page_pipe_send(struct page_pipe *pipe, size_t loaded, int socket)
{
    /* Unlike send, splice also stops short for a signal. Only an error shows a full socket. */
    size_t left = loaded;
    ssize_t sent;
    do {
        sent = splice(pipe->ends[0], NULL, socket, NULL, left, SPLICE_F_NONBLOCK);
        left -= sent < 0 ? 0 : (size_t)sent;
    } while (left && (sent > 0 || (sent < 0 && errno == EINTR)));
    int error = errno;
    /* Whatever stayed in the pipe would go to the next client. */
    if (left && splice(pipe->ends[0], NULL, pipe->sink, NULL, left, 0) != (ssize_t)left)
        page_pipe_close(pipe);
    errno = error;
    return sent < 0 && (error != EAGAIN || left == loaded) ? -1 : (ssize_t)(loaded - left);
}
