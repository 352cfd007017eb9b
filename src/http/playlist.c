#include "http/playlist.h"

bool http_is_playlist(struct str target, const struct http_response *response)
{
    struct str type = http_fields_get(&response->fields, HTTP_CONTENT_TYPE);
    type = str_trim(str_cut(&type, ';'));
    struct str ending = STR("mpegurl");
    return (type.len > ending.len &&
            str_equal_nocase(str_skip(type, type.len - ending.len), ending)) ||
           str_ends_with(str_cut(&target, '?'), STR(".m3u8"));
}

size_t playlist_find_newest(struct str text, struct str newest[PLAYLIST_NEWEST])
{
    size_t count = 0;
    bool is_segment = false, is_unwanted = false;
    while (text.len) {
        struct str line = str_cut(&text, '\n');
        line = str_trim(str_cut(&line, '\r'));
        if (str_equal(line, STR("#EXT-X-ENDLIST")) ||
            str_equal(line, STR("#EXT-X-PLAYLIST-TYPE:VOD")))
            return 0;
        is_segment |= str_starts_with(line, STR("#EXTINF:"));
        /* A part of a file that still grows, or a segment that does not exist. */
        is_unwanted |=
            str_starts_with(line, STR("#EXT-X-BYTERANGE:")) || str_equal(line, STR("#EXT-X-GAP"));
        if (!line.len || line.ptr[0] == '#')
            continue;
        if (is_segment && !is_unwanted) {
            if (count == PLAYLIST_NEWEST)
                memmove(newest, newest + 1, --count * sizeof *newest);
            newest[count++] = line;
        }
        is_segment = is_unwanted = false;
    }
    return count;
}
