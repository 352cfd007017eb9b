/* Drives a fetch, on its worker's thread. */
#pragma once

#include "fetch/fetch.h"

/* Before any reader joins it. */
void fetch_prepare(struct fetch *fetch);

/* Runs it to its end, at which it drops its creator's reference. That may happen inside this call.
 */
void fetch_run(struct fetch *fetch);

/* For the exchange that started the fetch: as exchange_upload and exchange_upload_end. */
size_t fetch_upload(struct fetch *fetch, struct str bytes);
void fetch_upload_end(struct fetch *fetch);

/* Cuts the worker's pre-fetches for whose head a client is waiting past their `due` time. */
void fetch_abandon_overdue(struct cache_worker *worker, double now);

/* Cuts every fetch that the worker runs. */
void fetch_abandon_all(struct cache_worker *worker);
