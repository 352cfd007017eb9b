#include "http/purge.h"

void purge_list_add(struct purge_list *list, const struct purge *purge)
{
    struct buffer *out = &list->packed;
    pack_number(out, purge->scope);
    pack_number(out, purge->soft);
    pack_number(out, purge->has_varnish_tags);
    pack_text(out, purge->text);
    for (size_t i = 0; i < BAN_SUBJECT_COUNT; i++)
        pack_text(out, purge->ban.patterns[i]);
    list->has_bans |= !ban_is_empty(&purge->ban);
    list->may_take_long |= purge->scope != PURGE_URL || out->failed;
}

bool purge_list_next(const struct purge_list *list, size_t *position, struct purge *purge)
{
    if (list->packed.failed) {
        *purge = (struct purge){.scope = PURGE_PREFIX};
        return (*position)++ == 0;
    }
    struct unpacker in = {.rest = str_skip(buffer_str(&list->packed), *position)};
    if (!in.rest.len)
        return false;
    purge->scope = (enum purge_scope)unpack_number(&in, PURGE_TAG);
    purge->soft = unpack_number(&in, true);
    purge->has_varnish_tags = unpack_number(&in, true);
    purge->text = unpack_text(&in);
    for (size_t i = 0; i < BAN_SUBJECT_COUNT; i++)
        purge->ban.patterns[i] = unpack_text(&in);
    *position = list->packed.len - in.rest.len;
    return true;
}

void purge_list_free(struct purge_list *list)
{
    buffer_free(&list->packed);
    *list = (struct purge_list){0};
}
