#include "base/buffer.h"

#include <stdio.h>
#include <stdlib.h>

enum {
    SMALLEST_CAPACITY = 128,
    LONGEST_UINT = 20
};

void buffer_free(struct buffer *buffer)
{
    if (buffer->on_heap)
        free(buffer->data);
    *buffer = (struct buffer){0};
}

static bool buffer_grow(struct buffer *buffer, size_t count)
{
    if (count > SIZE_MAX / 2 - buffer->len)
        return false;
    size_t capacity = MAX(MAX(buffer->len + count, buffer->capacity * 2), SMALLEST_CAPACITY);
    char *data = realloc(buffer->on_heap ? buffer->data : NULL, capacity);
    if (!data)
        return false;
    if (!buffer->on_heap && buffer->data)
        memcpy(data, buffer->data, buffer->len);
    buffer->data = data;
    buffer->capacity = capacity;
    buffer->on_heap = true;
    return true;
}

char *buffer_reserve(struct buffer *buffer, size_t count)
{
    if (!buffer->failed && (!buffer->data || count > buffer->capacity - buffer->len))
        buffer->failed = !buffer_grow(buffer, count);
    return buffer->failed ? NULL : buffer->data + buffer->len;
}

void buffer_append(struct buffer *buffer, struct str bytes)
{
    bool fits = !buffer->failed && bytes.len <= buffer->capacity - buffer->len;
    if (bytes.len == 0 || (!fits && !buffer_reserve(buffer, bytes.len)))
        return;
    char *end = buffer->data + buffer->len;
    buffer->len += bytes.len;
    memcpy(end, bytes.ptr, bytes.len);
}

void buffer_append_char(struct buffer *buffer, char c)
{
    buffer_append(buffer, (struct str){&c, 1});
}

void buffer_append_lower(struct buffer *buffer, struct str text)
{
    char *end = buffer_reserve(buffer, text.len);
    if (!end)
        return;
    for (size_t i = 0; i < text.len; i++)
        end[i] = char_lower(text.ptr[i]);
    buffer->len += text.len;
}

void buffer_append_uint(struct buffer *buffer, uint64_t number)
{
    char digits[LONGEST_UINT];
    size_t first = sizeof digits;
    do {
        digits[--first] = (char)('0' + number % 10);
        number /= 10;
    } while (number);
    buffer_append(buffer, (struct str){digits + first, sizeof digits - first});
}

void buffer_vprintf(struct buffer *buffer, const char *format, va_list arguments)
{
    va_list measured;
    va_copy(measured, arguments);
    int length = vsnprintf(NULL, 0, format, measured);
    va_end(measured);

    char *end = length < 0 ? NULL : buffer_reserve(buffer, (size_t)length + 1);
    if (end)
        buffer->len += (size_t)vsnprintf(end, (size_t)length + 1, format, arguments);
    else
        buffer->failed = true;
}

void buffer_printf(struct buffer *buffer, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(buffer, format, arguments);
    va_end(arguments);
}

void buffer_drain(struct buffer *buffer, size_t count)
{
    struct str rest = str_skip(buffer_str(buffer), count);
    if (rest.len)
        memmove(buffer->data, rest.ptr, rest.len);
    buffer->len = rest.len;
}

const char *buffer_terminate(struct buffer *buffer)
{
    char *end = buffer_reserve(buffer, 1);
    if (!end)
        return NULL;
    *end = '\0';
    return buffer->data;
}

void buffer_append_printable(struct buffer *buffer, struct str bytes)
{
    for (size_t i = 0; i < bytes.len; i++) {
        unsigned char byte = (unsigned char)bytes.ptr[i];
        if (byte >= ' ' && byte <= '~')
            buffer_append_char(buffer, bytes.ptr[i]);
        else
            buffer_printf(buffer, "%%%02X", byte);
    }
}
