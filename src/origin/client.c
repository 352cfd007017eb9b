#include "origin/client.h"

#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "origin/client_state.h"
#include "origin/curl/driver.h"
#include "origin/http1/driver.h"

enum {
    LARGEST_POOL = 1024
};

/* Above this many idle connections, one more displaces the oldest. With a thread for each core the
 * pools keep at most a quarter of the descriptors, so that those left by a burst of misses cannot
 * lock clients out. */
static size_t pool_size(void)
{
    struct rlimit descriptors;
    long cores = sysconf(_SC_NPROCESSORS_ONLN);
    if (cores < 1 || getrlimit(RLIMIT_NOFILE, &descriptors) != 0)
        return LARGEST_POOL;
    return MIN(descriptors.rlim_cur / 4 / (rlim_t)cores + 1, (rlim_t)LARGEST_POOL);
}

static void serve_due(UNUSED evutil_socket_t none, UNUSED short events, void *client)
{
    transfer_serve_due(client);
}

/* Takes over the driver, which is NULL if it could not be made. */
static struct origin_client *create_with(struct driver *driver, struct event_base *base,
                                         struct error *error)
{
    struct origin_client *client = driver ? malloc(sizeof *client) : NULL;
    struct event *event = client ? event_new(base, -1, 0, serve_due, client) : NULL;
    if (!event) {
        if (driver)
            driver->destroy(driver);
        free(client);
        error_set(error, "cannot set up connections to origins: out of memory or descriptors");
        return NULL;
    }
    *client = (struct origin_client){.base = base, .driver = driver, .serve_due = event};
    list_init(&client->transfers);
    list_init(&client->due);
    return client;
}

struct origin_client *origin_client_create(struct event_base *base, struct error *error)
{
    return create_with(http1_driver_create(base, pool_size()), base, error);
}

struct origin_client *origin_client_create_background(struct event_base *base, struct error *error)
{
    return create_with(libcurl_driver_create(base, pool_size()), base, error);
}

void origin_client_destroy(struct origin_client *client)
{
    if (!client)
        return;
    transfer_free_all(client);
    client->driver->destroy(client->driver);
    event_free(client->serve_due);
    free(client);
}
