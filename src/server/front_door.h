/* What comes between accepting a connection and hearing its client: a load balancer's PROXY header,
 * which says who the client is, and the limit on that client's connections. */
#pragma once

#include "base/error.h"
#include "http/parser.h"

struct front_door;
struct config;
struct connection;

/* On the main thread. All workers share it, once it has been configured. */
struct front_door *front_door_create(struct error *error);
void front_door_configure(struct front_door *door, struct config *config);
void front_door_destroy(struct front_door *door);

/* During a turn, before anything is read. True if the client may be heard; the connection's peer is
 * then that client. Otherwise the header is still to come, or the connection is ending. */
bool front_door_admit(struct connection *connection);

/* When a connection closes, whether or not it was admitted. */
void front_door_release(struct connection *connection);

/* Answers a client that has not been heard, at the cost of one write, so that its socket can be
 * closed at once. Not for TLS. */
void front_door_send_refusal(int socket, struct http_refusal refusal);
