/* A libcurl easy handle, which carries one attempt of a transfer and is then kept for another. */
#pragma once

#include <curl/curl.h>
#include <stdbool.h>

struct handle;
struct origin_client;
struct transfer;

/* Sets about the transfer's attempt, or for an upgrade only its connection. NULL without memory. */
struct handle *handle_start(struct transfer *transfer);

/* Closes the connection, unless the response was read to its end. Not from inside libcurl. */
void handle_release(struct handle *handle);

/* Lets libcurl go on in each direction in which it had to stop and need no longer. Not from inside
 * libcurl. It may deliver body bytes. False if the attempt has failed. */
bool handle_resume(struct handle *handle);

/* For the client: its CURLMOPT_SOCKETFUNCTION, the end of a handle's work, and its own end. */
int handle_socket_changed(CURL *easy, curl_socket_t socket, int what, void *argument, void *unused);
void handle_done(CURL *easy, CURLcode result);
void handle_free_spares(struct origin_client *client);
