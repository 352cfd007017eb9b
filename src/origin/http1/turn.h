/* What a connection does in its turn: it connects, writes the request, and reads the response. */
#pragma once

#include "origin/http1/connection.h"

/* Before a turn: whether it is sure to begin with a read, which may then be made early. */
bool turn_begins_with_read(const struct origin_connection *connection);

/* Does all that can be done now, and leaves the last of its output with the transport. It may end
 * the attempt, and may leave the connection CONNECTION_CLOSING. */
void turn_play(struct origin_connection *connection, double now);

/* A short turn of its own, outside any round, for `send` in struct driver. */
size_t turn_send(struct origin_connection *connection, struct str bytes);
