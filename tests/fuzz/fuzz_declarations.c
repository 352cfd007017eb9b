/* Whatever a Link field or a playlist says, what is found in it is a part of it. */
#include "fuzz.h"
#include "http/link.h"
#include "http/playlist.h"

static void check_within(struct str part, struct str whole)
{
    CHECK(!part.len || (part.ptr >= whole.ptr && part.ptr + part.len <= whole.ptr + whole.len));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct str text = fuzz_text(data, size);
    struct http_link link;
    for (struct str rest = text; http_link_next(&rest, &link);) {
        check_within(link.reference, text);
        check_within(link.relations, text);
        check_within(link.as, text);
        CHECK(link.relations.len || !http_link_has_relation(&link, STR("next")));
    }
    struct str newest[PLAYLIST_NEWEST];
    for (size_t i = playlist_find_newest(text, newest); i-- > 0;) {
        check_within(newest[i], text);
        CHECK(newest[i].len && str_find(newest[i], '\n') == newest[i].len);
    }
    return 0;
}
