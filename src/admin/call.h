/* One request to the admin port, and the handlers that answer it. */
#pragma once

#include <jansson.h>

#include "admin/admin.h"
#include "base/list.h"
#include "config/config.h"

struct evhttp_request;

struct call {
    struct evhttp_request *request;
    const struct admin_host *host;
    const struct config *config;
    double started; /* when the cache did */
    bool draining;
    double now;
    struct list *pending_purges; /* the calls that wait for their purges */
};

/* A handler ends with exactly one of these. */
void call_reply(const struct call *call, int status, const char *type, struct str body);

/* Takes over `value`. NULL stands for a lack of memory. */
void call_reply_json(const struct call *call, int status, json_t *value);

/* Replies {"error": message}. */
void call_fail(const struct call *call, int status, const char *format, ...) PRINTF_LIKE(3, 4);

/* A JSON string of any bytes: those outside printable ASCII are percent-encoded. */
json_t *json_from_bytes(struct str bytes);

/* A JSON number, or null if it is not finite. */
json_t *json_from_double(double number);

void serve_metrics(const struct call *call);
void serve_stats(const struct call *call);
void serve_curves(const struct call *call);
void serve_prefetches(const struct call *call);
void serve_explain(const struct call *call);
void serve_purge(const struct call *call);
void serve_reload(const struct call *call);

/* Answers the calls that still wait. Their purges carry on. */
void pending_purges_leave(struct list *purges);

/* False, having done nothing, if the path is none of the dashboard's files. */
bool serve_dashboard(const struct call *call, const char *path);
