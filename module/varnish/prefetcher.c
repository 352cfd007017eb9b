#include "varnish/prefetcher.h"

#include <curl/curl.h>
#include <inttypes.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/eventfd.h>

#include "VSC_forecache.h"
#include "base/clock.h"
#include "varnish/varnishd.h"

enum {
    /* Varnish's own time-outs end a fetch that has stalled. This is for a listener that has. */
    LONGEST_REQUEST_SECONDS = 300,
};

struct request {
    /* These are under the prefetcher's lock. */
    uint64_t ticket; /* 0 while the place is free */
    struct errand errand;
    bool recognised;

    struct recipe *recipe;
    struct curl_slist *fields;
    CURL *handle;
};

struct prefetcher {
    struct VSC_forecache *counters;
    struct tracker *tracker;
    struct hash_seed seed;
    pthread_t thread;
    atomic_bool stopping;
    CURLM *multi;
    unsigned running;
    uint64_t tickets_issued;

    pthread_mutex_t lock;
    struct settings settings;
    struct request requests[MOST_PREFETCH_CONCURRENCY];
};

struct prefetcher *prefetcher_create(struct VSC_forecache *counters, const struct hash_seed *seed)
{
    struct prefetcher *prefetcher = calloc(1, sizeof *prefetcher);
    if (prefetcher && curl_global_init(CURL_GLOBAL_DEFAULT) == CURLE_OK)
        prefetcher->multi = curl_multi_init();
    if (!prefetcher || !prefetcher->multi) {
        free(prefetcher);
        return NULL;
    }
    curl_multi_setopt(prefetcher->multi, CURLMOPT_MAXCONNECTS, (long)MOST_PREFETCH_CONCURRENCY);
    prefetcher->counters = counters;
    prefetcher->seed = *seed;
    pthread_mutex_init(&prefetcher->lock, NULL);
    return prefetcher;
}

void prefetcher_configure(struct prefetcher *prefetcher, const struct settings *settings)
{
    pthread_mutex_lock(&prefetcher->lock);
    prefetcher->settings = *settings;
    pthread_mutex_unlock(&prefetcher->lock);
}

static struct settings prefetcher_settings(struct prefetcher *prefetcher)
{
    pthread_mutex_lock(&prefetcher->lock);
    struct settings settings = prefetcher->settings;
    pthread_mutex_unlock(&prefetcher->lock);
    return settings;
}

static struct request *prefetcher_find(struct prefetcher *prefetcher, uint64_t ticket)
{
    for (size_t i = 0; i < COUNT_OF(prefetcher->requests); i++)
        if (prefetcher->requests[i].ticket == ticket)
            return &prefetcher->requests[i];
    return NULL;
}

bool prefetcher_recognise(struct prefetcher *prefetcher, struct str ticket, struct errand *errand)
{
    uint64_t number;
    if (!str_to_uint(ticket, &number) || number == 0)
        return false;
    pthread_mutex_lock(&prefetcher->lock);
    struct request *request = prefetcher_find(prefetcher, number);
    if (request) {
        request->recognised = true;
        *errand = request->errand;
    }
    pthread_mutex_unlock(&prefetcher->lock);
    return request;
}

/* Takes a free place, of which there must be one, and takes over the recipe. */
static struct request *request_open(struct prefetcher *prefetcher, struct recipe *recipe)
{
    uint64_t serial = ++prefetcher->tickets_issued;
    uint64_t drawn = hash_bytes(&prefetcher->seed, (struct str){(char *)&serial, sizeof serial});
    pthread_mutex_lock(&prefetcher->lock);
    struct request *request = prefetcher_find(prefetcher, 0);
    *request = (struct request){
        .ticket = MAX(drawn, 1), .errand = {recipe->resource, recipe->outcome}, .recipe = recipe};
    pthread_mutex_unlock(&prefetcher->lock);
    prefetcher->running++;
    prefetcher->counters->prefetches++;
    return request;
}

/* `failure` is NULL if an answer came. */
static void request_close(struct prefetcher *prefetcher, struct request *request,
                          const char *failure)
{
    pthread_mutex_lock(&prefetcher->lock);
    request->ticket = 0;
    if (!failure && !request->recognised)
        failure = "the listener does not lead to forecache.recv() in this Varnish";
    pthread_mutex_unlock(&prefetcher->lock);
    if (failure) {
        prefetcher->counters->prefetches_failed++;
        VSL(SLT_Error, 0, "forecache: cannot pre-fetch %s: %s", request->recipe->lines, failure);
    }
    if (request->handle)
        curl_multi_remove_handle(prefetcher->multi, request->handle);
    curl_easy_cleanup(request->handle);
    curl_slist_free_all(request->fields);
    free(request->recipe);
    prefetcher->running--;
}

static bool request_add_field(struct request *request, const char *line)
{
    struct curl_slist *longer = curl_slist_append(request->fields, line);
    if (longer)
        request->fields = longer;
    return longer;
}

static bool request_add_fields(struct request *request)
{
    char ticket[sizeof PRIVATE_FIELD ": 18446744073709551615"];
    snprintf(ticket, sizeof ticket, PRIVATE_FIELD ": %" PRIu64, request->ticket);
    if (!request_add_field(request, ticket) || !request_add_field(request, "Sec-Purpose: prefetch"))
        return false;
    for (const char *line = recipe_next_line(request->recipe->lines); *line;
         line = recipe_next_line(line))
        if (!request_add_field(request, line))
            return false;
    return request_add_field(request, "Accept:"); /* libcurl would add one of its own */
}

/* The target is set apart from the URL, so that a client's bytes never choose where this goes. */
static bool request_send(struct prefetcher *prefetcher, struct request *request,
                         const struct settings *settings)
{
    bool is_path = settings->listener[0] == '/';
    char url[sizeof "http://" + sizeof settings->listener];
    snprintf(url, sizeof url, "http://%s", is_path ? "localhost" : settings->listener);
    const char *target = request->recipe->lines;
    CURL *handle = request->handle = curl_easy_init();
    return handle && request_add_fields(request) && !curl_easy_setopt(handle, CURLOPT_URL, url) &&
           !curl_easy_setopt(handle, CURLOPT_UNIX_SOCKET_PATH,
                             is_path ? settings->listener : NULL) &&
           !curl_easy_setopt(handle, CURLOPT_REQUEST_TARGET, target) &&
           !curl_easy_setopt(handle, CURLOPT_HTTPHEADER, request->fields) &&
           !curl_easy_setopt(handle, CURLOPT_USERAGENT, "Forecache") &&
           !curl_easy_setopt(handle, CURLOPT_NOBODY, 1L) &&
           !curl_easy_setopt(handle, CURLOPT_PROXY, "") &&
           !curl_easy_setopt(handle, CURLOPT_NOSIGNAL, 1L) &&
           !curl_easy_setopt(handle, CURLOPT_TIMEOUT, (long)LONGEST_REQUEST_SECONDS) &&
           !curl_easy_setopt(handle, CURLOPT_PRIVATE, request) &&
           !curl_multi_add_handle(prefetcher->multi, handle);
}

static void prefetcher_collect(struct prefetcher *prefetcher)
{
    int count;
    curl_multi_perform(prefetcher->multi, &count);
    for (const CURLMsg *ended; (ended = curl_multi_info_read(prefetcher->multi, &count));) {
        char *request = NULL;
        long status = 0;
        curl_easy_getinfo(ended->easy_handle, CURLINFO_PRIVATE, &request);
        curl_easy_getinfo(ended->easy_handle, CURLINFO_RESPONSE_CODE, &status);
        const char *failure = NULL;
        if (ended->data.result != CURLE_OK)
            failure = curl_easy_strerror(ended->data.result);
        else if (status != ((struct request *)request)->recipe->status)
            failure = "the answer was an error, uncacheable, of another kind or for another object";
        request_close(prefetcher, (struct request *)request, failure);
    }
}

/* Returns when to go on. */
static double prefetcher_turn(struct prefetcher *prefetcher)
{
    struct settings settings = prefetcher_settings(prefetcher);
    bool has_room = prefetcher->running < settings.prefetch_concurrency;
    double next;
    struct recipe *recipe = tracker_upkeep(prefetcher->tracker, has_room, clock_now(), &next);
    if (recipe) {
        struct request *request = request_open(prefetcher, recipe);
        if (!request_send(prefetcher, request, &settings))
            request_close(prefetcher, request, "out of memory");
    }
    return next;
}

static void prefetcher_wait(struct prefetcher *prefetcher, double until)
{
    struct curl_waitfd alarm = {tracker_alarm(prefetcher->tracker), CURL_WAIT_POLLIN, 0};
    int milliseconds = (int)ceil(fmax(until - clock_now(), 0) * 1000);
    curl_multi_poll(prefetcher->multi, &alarm, 1, milliseconds, NULL);
    if (alarm.revents)
        eventfd_read(alarm.fd, &(eventfd_t){0});
}

static void *prefetcher_run(void *context)
{
    struct prefetcher *prefetcher = context;
    THR_SetName("forecache");
    THR_Init();
    while (!prefetcher->stopping) {
        prefetcher_wait(prefetcher, prefetcher_turn(prefetcher));
        prefetcher_collect(prefetcher);
    }
    for (size_t i = 0; i < COUNT_OF(prefetcher->requests); i++)
        if (prefetcher->requests[i].ticket)
            request_close(prefetcher, &prefetcher->requests[i], "no VCL uses the module any more");
    return NULL;
}

bool prefetcher_start(struct prefetcher *prefetcher, struct tracker *tracker, struct error *error)
{
    prefetcher->tracker = tracker;
    prefetcher->stopping = false;
    int failure = pthread_create(&prefetcher->thread, NULL, prefetcher_run, prefetcher);
    return !failure || error_set(error, "cannot start a thread: %s", strerror(failure));
}

void prefetcher_stop(struct prefetcher *prefetcher)
{
    prefetcher->stopping = true;
    curl_multi_wakeup(prefetcher->multi);
    pthread_join(prefetcher->thread, NULL);
}
