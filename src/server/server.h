/* The listeners and the worker threads that serve clients. Every call is made on the main thread.
 */
#pragma once

#include <stdint.h>

#include "base/error.h"
#include "base/metric.h"

struct access_log;
struct address;
struct config;
struct event_base;
struct proxy;
struct server;

/* Does all that may need root: binds the listeners and reads the certificates. Starts no thread.
 * `base` is the main thread's. */
struct server *server_create(struct config *config, struct event_base *base, struct error *error);

/* Reads the certificates as server_create would, and binds nothing. */
bool server_check(struct config *config, struct error *error);

/* Starts the workers, with every signal blocked. `proxy` and `log` must outlive the server. */
bool server_start(struct server *server, struct proxy *proxy, struct access_log *log,
                  struct error *error);

/* A reload has two steps, so that it can be all or nothing. server_prepare reads the certificates
 * again, and changes nothing that clients see; a second call discards the work of the first.
 * server_commit puts the prepared settings to use, and keeps open connections. The listeners and
 * the number of workers stay as they were at the start. */
bool server_prepare(struct server *server, struct config *config, struct error *error);
void server_commit(struct server *server);

/* Closes the listeners and idle connections, lets requests under way finish, and cuts what is left
 * after `grace` seconds. Then `stopped` is called from the main event loop. A further call may
 * shorten the grace. */
void server_stop(struct server *server, double grace, void (*stopped)(void *argument),
                 void *argument);

/* At any time. Cuts the connections that remain, and waits for the workers to end. */
void server_destroy(struct server *server);

/* The address that a listener was really given, or NULL past the last: first those of `listen`, in
 * order, then those of `listen_tls`. */
const struct address *server_address(const struct server *server, size_t index, bool *tls);

/* One figure about clients' connections, summed over the workers. False past the last. */
bool server_metric(const struct server *server, size_t index, struct metric *metric);
