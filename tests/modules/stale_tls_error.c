/* For LD_PRELOAD: each turn of an event loop begins with an error in OpenSSL's queue, as if another
 * user of the library had left it there. */
#include <dlfcn.h>
#include <openssl/err.h>
#include <sys/epoll.h>

int epoll_wait(int epfd, struct epoll_event *events, int maxevents, int timeout)
{
    ERR_raise(ERR_LIB_USER, ERR_R_INTERNAL_ERROR);
    return ((__typeof__(epoll_wait) *)dlsym(RTLD_NEXT, "epoll_wait"))(epfd, events, maxevents,
                                                                      timeout);
}
