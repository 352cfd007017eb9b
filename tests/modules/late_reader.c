/* For LD_PRELOAD: a worker that has sent a request for /prompt stands still, as if it had lost its
 * core, until the origin has sent all and ended the connection. */
#include <dlfcn.h>
#include <poll.h>
#include <string.h>
#include <sys/socket.h>

enum {
    ROOM_FOR_RESPONSE = 1024 * 1024,
    PATIENCE_MILLISECONDS = 30 * 1000,
};

int socket(int domain, int type, int protocol)
{
    int made = ((int (*)(int, int, int))dlsym(RTLD_NEXT, "socket"))(domain, type, protocol);
    setsockopt(made, SOL_SOCKET, SO_RCVBUF, &(int){ROOM_FOR_RESPONSE}, sizeof(int));
    return made;
}

ssize_t send(int fd, const void *buf, size_t n, int flags)
{
    static const char awaited[] = "GET /prompt";
    ssize_t sent =
        ((ssize_t(*)(int, const void *, size_t, int))dlsym(RTLD_NEXT, "send"))(fd, buf, n, flags);
    if (n >= sizeof awaited && memcmp(buf, awaited, strlen(awaited)) == 0)
        poll(&(struct pollfd){.fd = fd, .events = POLLRDHUP}, 1, PATIENCE_MILLISECONDS);
    return sent;
}
