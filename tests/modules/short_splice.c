/* For LD_PRELOAD: splice stops short though the socket has room, as it does for a signal. */
#include <dlfcn.h>
#include <fcntl.h>
#include <sys/types.h>

enum {
    MOST_BYTES = 10000
};

ssize_t splice(int fdin, off64_t *offin, int fdout, off64_t *offout, size_t len, unsigned flags)
{
    if ((flags & SPLICE_F_NONBLOCK) && len > MOST_BYTES)
        len = MOST_BYTES;
    return ((__typeof__(splice) *)dlsym(RTLD_NEXT, "splice"))(fdin, offin, fdout, offout, len,
                                                              flags);
}
