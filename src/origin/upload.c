#include "origin/upload.h"

#include "http/message.h"

enum {
    UPLOAD_WINDOW = 64 * 1024
};

struct upload upload_of_body(int64_t length)
{
    return (struct upload){.state = length ? UPLOAD_OPEN : UPLOAD_ENDED,
                           .left = length < 0 ? HTTP_LENGTH_CHUNKED : length};
}

struct upload upload_of_tunnel(void)
{
    return (struct upload){.state = UPLOAD_HELD, .left = HTTP_LENGTH_UNKNOWN};
}

size_t upload_room(const struct upload *upload)
{
    if (upload->state != UPLOAD_OPEN)
        return 0;
    size_t room = UPLOAD_WINDOW - MIN(upload->waiting.len, UPLOAD_WINDOW);
    return upload->left < 0 ? room : MIN(room, (size_t)upload->left);
}

static void count_offered(struct upload *upload, size_t count)
{
    if (upload->left > 0 && (upload->left -= (int64_t)count) == 0)
        upload->state = UPLOAD_ENDED;
}

void upload_add(struct upload *upload, struct str bytes)
{
    bool chunked = upload->left == HTTP_LENGTH_CHUNKED;
    if (chunked)
        buffer_printf(&upload->waiting, "%zx\r\n", bytes.len);
    buffer_append(&upload->waiting, bytes);
    if (chunked)
        buffer_append(&upload->waiting, STR("\r\n"));
    count_offered(upload, bytes.len);
}

void upload_skip(struct upload *upload, size_t count)
{
    upload->begun |= count > 0;
    count_offered(upload, count);
}

/* A body that declared its length ends with its last byte, and in no other way. */
void upload_end(struct upload *upload)
{
    if (upload->state != UPLOAD_OPEN || upload->left >= 0)
        return;
    upload_add(upload, STR("")); /* if it is chunked, that is the last chunk */
    upload->state = UPLOAD_ENDED;
}

void upload_drop(struct upload *upload)
{
    if (!upload_is_sent(upload))
        upload->state = UPLOAD_DROPPED;
    buffer_free(&upload->waiting);
}

void upload_consume(struct upload *upload, size_t count)
{
    upload->begun |= count > 0;
    buffer_drain(&upload->waiting, count);
    if (upload->waiting.len == 0)
        buffer_free(&upload->waiting); /* most tunnels are idle most of the time */
}
