/* HLS playlists (RFC 8216). */
#pragma once

#include "http/message.h"

/* A player starts this far from the end of a live playlist (section 6.3.3). */
enum {
    PLAYLIST_NEWEST = 3
};

/* By its media type or its path, as in section 4. */
bool http_is_playlist(struct str target, const struct http_response *response);

/* Finds the references of the last whole segments, in order, and returns how many there are. None
 * if the playlist has ended or only lists others. `text` may lack its beginning. */
size_t playlist_find_newest(struct str text, struct str newest[PLAYLIST_NEWEST]);
