#include "store/body.h"

#include <sys/mman.h>
#include <sys/param.h>
#include <unistd.h>

#include "base/allocator.h"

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
    *body = (struct body){1, BODY_MAPPED, .length = length, .bytes = pages};
    return body;
}

/* Bodies are often just under a power of two, where the header would tip them into a block a
 * quarter larger. The bytes then get a block of their own. */
static bool fits_behind_header(size_t length)
{
    return !length || allocator_block_size(sizeof(struct body) + length) <=
                          sizeof(struct body) + allocator_block_size(length);
}

struct body *body_create(struct memory_account *account, size_t length)
{
    struct body *body = length >= MAPPED_LENGTH ? body_map(account, length) : NULL;
    if (body)
        return body;
    bool apart = !fits_behind_header(length);
    body = memory_alloc(account, sizeof *body + (apart ? 0 : length));
    char *bytes = body && apart ? memory_alloc(account, length) : NULL;
    if (!body || (apart && !bytes)) {
        memory_free(account, body);
        return NULL;
    }
    *body = apart ? (struct body){1, BODY_APART, .length = length, .bytes = bytes}
                  : (struct body){1, BODY_INLINE, .length = length, .bytes = (char *)(body + 1)};
    return body;
}

struct body *body_retain(struct body *body)
{
    atomic_fetch_add_explicit(&body->references, 1, memory_order_relaxed);
    return body;
}

void body_release(struct memory_account *account, struct body *body)
{
    if (!body || atomic_fetch_sub_explicit(&body->references, 1, memory_order_acq_rel) > 1)
        return;
    if (body->place == BODY_APART) {
        memory_free(account, body->bytes);
    } else if (body->place == BODY_MAPPED) {
        /* Unmapping from the middle of a merged mapping fails at the kernel's limit. */
        if (munmap(body->bytes, body->length) != 0)
            madvise(body->bytes, body->length, MADV_DONTNEED);
        memory_refund(account, whole_pages(body->length));
    }
    memory_free(account, body);
}

size_t body_size(const struct body *body)
{
    if (body->place == BODY_MAPPED)
        return memory_size(body) + whole_pages(body->length);
    return memory_size(body) + (body->place == BODY_APART ? memory_size(body->bytes) : 0);
}
