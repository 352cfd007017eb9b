#include "base/memory.h"

#include <malloc.h>
#include <stdlib.h>

size_t memory_size(const void *block)
{
    return malloc_usable_size((void *)block);
}

void *memory_alloc(struct memory_account *account, size_t size)
{
    void *block = malloc(size);
    memory_charge(account, malloc_usable_size(block));
    return block;
}

void *memory_alloc_zeroed(struct memory_account *account, size_t count, size_t size)
{
    void *block = calloc(count, size);
    memory_charge(account, memory_size(block));
    return block;
}

void memory_free(struct memory_account *account, void *block)
{
    memory_refund(account, memory_size(block));
    free(block);
}
