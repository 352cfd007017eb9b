#include "tier/redis/notice.h"

void notice_pack(struct buffer *out, const struct notice *notice)
{
    pack_number(out, notice->witnessed);
    if (notice->witnessed)
        return;
    pack_number(out, notice->purge.scope);
    pack_number(out, notice->purge.soft);
    pack_text(out, notice->purge.text);
}

bool notice_unpack(struct unpacker *in, struct notice *notice)
{
    if (!in->rest.len)
        return false;
    *notice = (struct notice){.witnessed = unpack_number(in, UINT64_MAX)};
    if (!notice->witnessed) {
        notice->purge.scope = (enum fleet_scope)unpack_number(in, FLEET_TAG);
        notice->purge.soft = unpack_number(in, true);
        notice->purge.text = unpack_text(in);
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
