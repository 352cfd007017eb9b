/* Bytes that grow. A zeroed buffer is empty and ready.
 *
 * A failed allocation sets `failed` and drops that append and all later ones, so that a writer
 * appends freely and checks once at the end. */
#pragma once

#include <stdarg.h>

#include "base/macros.h"
#include "base/str.h"

struct buffer {
    char *data;
    size_t len;
    size_t capacity;
    bool on_heap;
    bool failed;
};

/* A buffer that uses `array` until it outgrows it, so that the common case allocates nothing. */
#define BUFFER_OVER(array) ((struct buffer){.data = (array), .capacity = sizeof(array)})

/* Leaves the buffer zeroed, and so ready for use again. */
void buffer_free(struct buffer *buffer);

/* Room for `count` bytes at the end, or NULL. The caller writes there and adds to `len`. */
char *buffer_reserve(struct buffer *buffer, size_t count);

void buffer_append(struct buffer *buffer, struct str bytes);
void buffer_append_char(struct buffer *buffer, char c);
void buffer_append_lower(struct buffer *buffer, struct str text);
void buffer_append_uint(struct buffer *buffer, uint64_t number);
void buffer_printf(struct buffer *buffer, const char *format, ...) PRINTF_LIKE(2, 3);
void buffer_vprintf(struct buffer *buffer, const char *format, va_list arguments) PRINTF_LIKE(2, 0);

/* Percent-encodes every byte that is not printable ASCII, and leaves a '%' as it is. */
void buffer_append_printable(struct buffer *buffer, struct str bytes);

/* Removes the first `count` bytes. */
void buffer_drain(struct buffer *buffer, size_t count);

/* The contents with a NUL after them, or NULL if the buffer has failed. */
const char *buffer_terminate(struct buffer *buffer);

/* Empties the buffer and forgets a failure, but keeps the room. */
static inline void buffer_clear(struct buffer *buffer)
{
    buffer->len = 0;
    buffer->failed = false;
}

/* Valid until the next append. */
static inline struct str buffer_str(const struct buffer *buffer)
{
    return (struct str){buffer->data, buffer->len};
}
