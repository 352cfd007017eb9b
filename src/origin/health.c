#include "origin/health.h"

#include <event2/event.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "origin/client.h"
#include "origin/origin_state.h"
#include "origin/transfer_state.h"

struct check {
    struct origin *origin;
    struct endpoint endpoint;
    struct transfer *transfer; /* NULL between checks */
};

struct health {
    struct origin *origin;
    struct origin_client *client;
    struct event *tick;
    struct check checks[MAX_ENDPOINTS];
    char path[];
};

static void check_failed(void *user, UNUSED enum origin_failure failure, const char *cause)
{
    struct check *check = user;
    check->transfer = NULL;
    origin_report(check->origin, &check->endpoint, ENDPOINT_FAILED_CHECK, cause);
}

static void check_answered(void *user, const struct transfer_head *head)
{
    struct check *check = user;
    transfer_cancel(check->transfer);
    check->transfer = NULL;

    char cause[64];
    int status = head->response.status;
    snprintf(cause, sizeof cause, "the health check got status %d", status);
    origin_report(check->origin, &check->endpoint,
                  status < 400 ? ENDPOINT_PASSED_CHECK : ENDPOINT_FAILED_CHECK, cause);
}

/* A check ends at the head, so it needs no others. */
static const struct transfer_callbacks check_callbacks = {
    .head = check_answered,
    .failed = check_failed,
};

static void check_all(UNUSED evutil_socket_t socket, UNUSED short what, void *argument)
{
    struct health *health = argument;
    const struct transfer_request request = {
        .method = STR("GET"),
        .target = str_from(health->path),
        .fields = STR("User-Agent: forecache-health-check\r\n"),
    };
    struct endpoint endpoint;
    for (size_t i = 0; endpoints_get(&health->origin->endpoints, i, &endpoint); i++) {
        struct check *check = &health->checks[i];
        if (check->transfer)
            continue;
        *check = (struct check){.origin = health->origin, .endpoint = endpoint};
        check->transfer = transfer_start_check(health->client, health->origin, &endpoint, &request,
                                               &check_callbacks, check);
    }
}

struct health *health_create(struct origin *origin, const char *path, double interval,
                             struct event_base *base, struct error *error)
{
    size_t path_size = strlen(path) + 1;
    struct health *health = calloc(1, sizeof *health + path_size);
    if (!health) {
        error_set(error, "out of memory");
        return NULL;
    }
    memcpy(health->path, path, path_size);
    health->origin = origin;
    health->client = origin_client_create(base, error);
    health->tick = event_new(base, -1, EV_PERSIST, check_all, health);
    struct timeval period = clock_timeval(interval);
    if (!health->client || !health->tick || event_add(health->tick, &period) != 0) {
        error_set(error, "out of memory for health checks");
        health_destroy(health);
        return NULL;
    }
    event_active(health->tick, EV_TIMEOUT, 0);
    return health;
}

void health_destroy(struct health *health)
{
    if (!health)
        return;
    origin_client_destroy(health->client);
    if (health->tick)
        event_free(health->tick);
    free(health);
}
