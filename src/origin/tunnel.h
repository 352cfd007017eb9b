/* An upgrade request, on a connection that libcurl has made and encrypts but does not read. It has
 * no way to send after a 101, so the request is written and a refusal is framed here. */
#pragma once

#include <curl/curl.h>

struct transfer;
struct tunnel;

/* Takes over the connection of `easy`, sets the transfer's `tunnel`, and sends the request. Like
 * tunnel_pump, it may end the attempt, and so free the transfer. */
void tunnel_open(struct transfer *transfer, CURL *easy);

/* Moves what it can in both directions. */
void tunnel_pump(struct tunnel *tunnel);

/* Before the handle is released. */
void tunnel_free(struct tunnel *tunnel);
