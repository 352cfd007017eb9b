#include "compress/rendition.h"

#include "http/parser.h"

struct object *rendition_create(const struct object *original, struct http_recoding recoding,
                                struct body *body)
{
    struct http_field fields[HTTP_MAX_WRITTEN_FIELDS];
    struct http_response response = {.fields = HTTP_FIELDS_OVER(fields)};
    if (!http_parse_response(object_head(original), &response))
        return NULL;
    char space[2048];
    struct buffer head = BUFFER_OVER(space);
    http_write_recoded_head(&head, &response, recoding);
    struct object_parts parts = {.id = recoding.stamp, .head = buffer_str(&head)};
    struct object *rendition = head.failed ? NULL : object_create(original->account, &parts);
    buffer_free(&head);
    if (rendition) {
        rendition->body = body_retain(body);
        rendition->status = original->status;
        rendition->content.coding = recoding.coding & 7;
    }
    return rendition;
}

void renditions_inherit(struct object *renewed, const struct object *previous)
{
    if (!renewed->content.may_recode)
        return;
    for (const struct object *old = previous->renditions; old; old = old->renditions) {
        struct object *rendition = rendition_create(renewed, rendition_recoding(old), old->body);
        if (rendition)
            object_add_rendition(renewed, rendition);
        object_release(rendition);
    }
}
