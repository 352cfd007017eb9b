/* An exchange whose request is a purge. */
#pragma once

#include "proxy/exchange_state.h"

/* Answers, or sets exchange->purge_job and leaves the answer to purging_finish. */
void purging_start(struct exchange *exchange, const struct http_url *url);

/* When the job has posted the exchange's task. */
void purging_finish(struct exchange *exchange);
