#include "origin/health.h"

#include <event2/event.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "origin/client.h"
#include "origin/client_state.h"
#include "origin/origin_state.h"
#include "origin/report.h"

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
    struct transfer_request request;
    char text[]; /* its host and target */
};

static void check_failed(void *user, UNUSED enum origin_failure failure, const char *cause)
{
    struct check *check = user;
    check->transfer = NULL;
    origin_report(check->origin, &check->endpoint, ENDPOINT_FAILED_CHECK, cause, clock_now());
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
                  status < 400 ? ENDPOINT_PASSED_CHECK : ENDPOINT_FAILED_CHECK, cause,
                  head->received);
}

/* A check ends at the head, so it needs no others. */
static const struct transfer_callbacks check_callbacks = {
    .head = check_answered,
    .failed = check_failed,
};

static void check_all(UNUSED evutil_socket_t socket, UNUSED short what, void *argument)
{
    struct health *health = argument;
    struct endpoint endpoint;
    for (size_t i = 0; endpoints_get(&health->origin->endpoints, i, &endpoint); i++) {
        struct check *check = &health->checks[i];
        if (check->transfer)
            continue;
        *check = (struct check){.origin = health->origin, .endpoint = endpoint};
        check->transfer = transfer_start_check(health->client, health->origin, &endpoint,
                                               &health->request, &check_callbacks, check);
    }
}

struct health *health_create(struct origin *origin, const struct origin_settings *settings,
                             struct event_base *base, struct error *error)
{
    struct str host = str_from(settings->health_host), path = str_from(settings->health_path);
    struct health *health = calloc(1, sizeof *health + host.len + path.len);
    if (!health) {
        error_set(error, "out of memory");
        return NULL;
    }
    char *room = health->text;
    health->request.method = STR("GET");
    health->request.host = str_copy_to(&room, host);
    health->request.target = str_copy_to(&room, path);
    health->request.fields = STR("User-Agent: forecache-health-check\r\n");
    health->origin = origin;
    health->client = origin_client_create_background(base, error);
    health->tick = event_new(base, -1, EV_PERSIST, check_all, health);
    struct timeval period = clock_timeval(settings->health_interval);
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
