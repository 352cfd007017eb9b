#include "tier/redis/notice.h"

enum {
    STAND_IN_LENGTH = 512
};

/* Details are written as the purge of a URL that starts with this, as no key does. */
static const struct str DETAILS_MARK = STR_INIT("!");

bool purge_has_details(const struct fleet_purge *purge)
{
    return purge->has_varnish_tags || !ban_is_empty(&purge->ban);
}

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
    if (!ban_is_empty(&purge->ban))
        notice.stand_in = purge->text;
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
    struct fleet_purge purge = {0};
    purge.scope = (enum fleet_scope)unpack_number(in, FLEET_TAG);
    purge.soft = unpack_number(in, true);
    purge.text = unpack_text(in);
    return purge;
}

static void details_pack(struct buffer *out, const struct fleet_purge *purge)
{
    struct buffer text = {0};
    buffer_append(&text, DETAILS_MARK);
    pack_number(&text, PURGE_DETAIL_VERSION);
    pack_text(&text, purge->has_varnish_tags ? purge->text : STR(""));
    for (size_t i = 0; i < BAN_SUBJECT_COUNT; i++)
        pack_text(&text, purge->ban.patterns[i]);
    purge_pack(out, &(struct fleet_purge){.text = buffer_str(&text), .soft = purge->soft});
    out->failed |= text.failed;
    buffer_free(&text);
}

/* Details that cannot be read, such as a later release's, leave the stand-in as it is. */
static struct fleet_purge details_apply(struct str details, struct fleet_purge stand_in)
{
    struct unpacker in = {.rest = str_skip(details, DETAILS_MARK.len)};
    struct fleet_purge purge = stand_in;
    bool is_known = unpack_number(&in, UINT64_MAX) == PURGE_DETAIL_VERSION;
    struct str tags = unpack_text(&in);
    for (size_t i = 0; i < BAN_SUBJECT_COUNT; i++)
        purge.ban.patterns[i] = unpack_text(&in);
    if (!is_known || in.failed || in.rest.len || stand_in.scope != FLEET_PREFIX)
        return stand_in;
    if (!tags.len)
        return purge;
    return (struct fleet_purge){FLEET_TAG, tags, purge.soft, .has_varnish_tags = true};
}

void notice_pack(struct buffer *out, const struct notice *notice)
{
    const struct fleet_purge *purge = &notice->purge;
    pack_number(out, notice->witnessed);
    if (notice->witnessed)
        return;
    if (purge_has_details(purge))
        details_pack(out, purge);
    else
        purge_pack(out, purge);
    if (purge_has_details(purge) || purge_is_abbreviated(purge)) {
        pack_number(out, 0);
        purge_pack(out, &(struct fleet_purge){FLEET_PREFIX, notice->stand_in, .soft = purge->soft});
    }
}

bool notice_unpack(struct unpacker *in, struct notice *notice)
{
    if (!in->rest.len)
        return false;
    *notice = (struct notice){.witnessed = unpack_number(in, UINT64_MAX)};
    struct fleet_purge *purge = &notice->purge;
    if (!notice->witnessed)
        *purge = purge_unpack(in);
    bool has_details = purge->scope == FLEET_URL && str_starts_with(purge->text, DETAILS_MARK);
    if (has_details || purge_is_abbreviated(purge)) {
        unpack_number(in, 0);
        struct fleet_purge stand_in = purge_unpack(in);
        notice->stand_in = stand_in.text;
        if (has_details)
            *purge = details_apply(purge->text, stand_in);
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
