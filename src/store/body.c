#include "store/body.h"

#include <sys/mman.h>
#include <sys/param.h>
#include <unistd.h>

/* From this length on a body gets its own pages. They go back to the kernel with the body, so large
 * objects cannot fragment the heap, and a socket may go on referring to them instead of copying. */
enum {
    MAPPED_LENGTH = 128 * 1024
};

static size_t whole_pages(size_t length)
{
    return roundup(length, (size_t)getpagesize());
}

/* NULL also at the kernel's limit on the number of mappings; the heap then has to serve. */
static struct body *body_map(struct memory_account *account, size_t length)
{
    void *pages = mmap(NULL, length, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (pages == MAP_FAILED)
        return NULL;
    madvise(pages, length, MADV_HUGEPAGE); /* only a hint, and only for whole huge pages */
    struct body *body = memory_alloc(account, sizeof *body);
    if (!body) {
        munmap(pages, length);
        return NULL;
    }
    memory_charge(account, whole_pages(length));
    *body = (struct body){1, true, length, pages, account};
    return body;
}

struct body *body_create(struct memory_account *account, size_t length)
{
    struct body *body = length >= MAPPED_LENGTH ? body_map(account, length) : NULL;
    if (body)
        return body;
    body = memory_alloc(account, sizeof *body + length);
    if (body)
        *body = (struct body){1, false, length, (char *)(body + 1), account};
    return body;
}

struct body *body_retain(struct body *body)
{
    atomic_fetch_add_explicit(&body->references, 1, memory_order_relaxed);
    return body;
}

void body_release(struct body *body)
{
    if (!body || atomic_fetch_sub_explicit(&body->references, 1, memory_order_acq_rel) > 1)
        return;
    if (body->mapped) {
        /* Unmapping from the middle of a merged mapping fails at the kernel's limit. */
        if (munmap(body->bytes, body->length) != 0)
            madvise(body->bytes, body->length, MADV_DONTNEED);
        memory_refund(body->account, whole_pages(body->length));
    }
    memory_free(body->account, body);
}

size_t body_size(const struct body *body)
{
    return memory_size(body) + (body->mapped ? whole_pages(body->length) : 0);
}
