/* A libcurl easy handle, which carries one attempt and is then kept for another. */
#pragma once

#include <curl/curl.h>

#include "base/list.h"
#include "origin/attempt.h"
#include "origin/curl/sockets.h"

/* What one thread's handles share. */
struct handles {
    CURLM *multi;
    struct sockets sockets;
    struct list spares;
    size_t spare_count;
};

/* As in struct driver. */
bool handle_start(struct handles *handles, struct attempt *attempt);
void handle_update(struct attempt *attempt);
void handle_abandon(struct attempt *attempt);

/* The CURLMOPT_SOCKETFUNCTION, whose argument is the `handles`. */
int handle_socket_changed(CURL *easy, curl_socket_t socket, int what, void *argument, void *unused);

/* For each CURLMSG_DONE. Ends the attempt. */
void handle_done(CURL *easy, CURLcode result);

void handle_free_spares(struct handles *handles);
