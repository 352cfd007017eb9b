#include "tier/redis/notice.h"

enum {
    STAND_IN_LENGTH = 512
};

static bool purge_is_abbreviated(const struct fleet_purge *purge)
{
    return purge->scope == FLEET_URL && key_is_abbreviation(purge->text);
}

struct notice notice_of_purge(const struct fleet_purge *purge, char room[KEY_ABBREVIATION_SIZE])
{
    struct notice notice = {.purge = *purge};
    struct str location = key_without_scheme(purge->text);
    if (purge->scope == FLEET_URL && location.len > KEY_LONGEST_UNABBREVIATED) {
        notice.purge.text = key_abbreviate(location, room);
        notice.stand_in = str_take(purge->text, STAND_IN_LENGTH);
    }
    return notice;
}

static void purge_pack(struct buffer *out, const struct fleet_purge *purge)
{
    pack_number(out, purge->scope);
    pack_number(out, purge->soft);
    pack_text(out, purge->text);
}

static struct fleet_purge purge_unpack(struct unpacker *in)
{
    struct fleet_purge purge;
    purge.scope = (enum fleet_scope)unpack_number(in, FLEET_TAG);
    purge.soft = unpack_number(in, true);
    purge.text = unpack_text(in);
    return purge;
}

void notice_pack(struct buffer *out, const struct notice *notice)
{
    pack_number(out, notice->witnessed);
    if (notice->witnessed)
        return;
    purge_pack(out, &notice->purge);
    if (purge_is_abbreviated(&notice->purge)) {
        pack_number(out, 0);
        purge_pack(out, &(struct fleet_purge){FLEET_PREFIX, notice->stand_in, notice->purge.soft});
    }
}

bool notice_unpack(struct unpacker *in, struct notice *notice)
{
    if (!in->rest.len)
        return false;
    *notice = (struct notice){.witnessed = unpack_number(in, UINT64_MAX)};
    if (!notice->witnessed)
        notice->purge = purge_unpack(in);
    if (purge_is_abbreviated(&notice->purge)) {
        unpack_number(in, 0);
        notice->stand_in = purge_unpack(in).text;
    }
    return !in->failed;
}

void request_pack(struct buffer *out, const struct fleet_request *request)
{
    pack_real(out, request->time);
    pack_text(out, request->key);
    pack_text(out, request->variant);
}

bool request_unpack(struct unpacker *in, struct fleet_request *request)
{
    if (!in->rest.len)
        return false;
    request->time = unpack_real(in);
    request->key = unpack_text(in);
    request->variant = unpack_text(in);
    return !in->failed;
}
