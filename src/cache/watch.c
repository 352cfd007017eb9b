#include "cache/watch.h"

#include <math.h>
#include <stdlib.h>

#include "base/random.h"
#include "followers/predictor.h"
#include "http/link.h"
#include "http/negotiation.h"
#include "rules/forwarded.h"

enum {
    QUEUE_BYTES = 128 * 1024,
    LONGEST_AGENT = 256,          /* the rest is not looked at */
    MOST_A_SECOND = 4000,         /* for one worker, until the sample has been made smaller */
    MOST_A_SECOND_FROM_ONE = 250, /* so that one client cannot take the others' place */
};

void watch_queue_init(struct watch_queue *queue)
{
    pthread_mutex_init(&queue->lock, NULL);
}

static bool observation_next(struct str *rest, struct observation *observation)
{
    if (!rest->len)
        return false;
    memcpy(observation, rest->ptr, sizeof *observation);
    *rest = str_skip(*rest, sizeof *observation);
    for (size_t i = 0; i < OBSERVED_TEXTS; i++) {
        observation->texts[i].ptr = rest->ptr;
        *rest = str_skip(*rest, observation->texts[i].len);
    }
    return true;
}

static void observations_drop(struct str rest)
{
    for (struct observation observation; observation_next(&rest, &observation);)
        object_release(observation.object);
}

void watch_queue_destroy(struct watch_queue *queue)
{
    observations_drop(buffer_str(&queue->observations));
    buffer_free(&queue->observations);
    pthread_mutex_destroy(&queue->lock);
}

static void queue_turn_second(struct watch_queue *queue, double now)
{
    if (now < queue->second_ends)
        return;
    queue->second_ends = now + 1;
    queue->taken = 0;
    memset(queue->taken_from, 0, sizeof queue->taken_from);
}

bool watch_queue_admits(struct watch_queue *queue, double now)
{
    queue_turn_second(queue, now);
    bool admits = queue->taken < MOST_A_SECOND;
    queue->taken += admits;
    return admits;
}

static uint64_t network_of(const struct address *address)
{
    if (address->any.sa_family == AF_INET)
        return address->v4.sin_addr.s_addr;
    uint64_t network = 0;
    str_put((char *)&network, str_take(address_host_bytes(address), sizeof network));
    return network;
}

struct watched watch_choose(const struct watch *watch, struct watch_queue *queue,
                            const struct http_request *request, const struct peer *peer,
                            const struct config *config, double now)
{
    struct watched watched = {.network = network_of(&peer->address), .time = now};
    if (config->trusted_proxies.count) {
        struct address client = forwarded_client(request, peer, config);
        watched.network = network_of(&client);
    }
    uint64_t hash = random_mix(watched.network ^ watch->secret);
    if (hash & atomic_load_explicit(&watch->sample_mask, memory_order_relaxed))
        return watched;
    queue_turn_second(queue, now);
    uint8_t *taken = &queue->taken_from[hash >> 56];
    if (*taken >= MOST_A_SECOND_FROM_ONE || request->method != HTTP_GET ||
        !watch_queue_admits(queue, now))
        return watched;
    ++*taken;
    /* Guesses by a browser or by another cache must not set off further ones. */
    watched.is_watched = !http_fields_get_named(&request->fields, STR("Sec-Purpose")).ptr;
    return watched;
}

/* Browsers send Sec-Fetch-Dest over HTTPS alone. */
static enum destination destination_of(const struct http_fields *fields)
{
    struct str declared = http_fields_get_named(fields, STR("Sec-Fetch-Dest"));
    if (declared.len)
        return str_equal(declared, STR("document")) || str_ends_with(declared, STR("frame"))
                   ? DESTINATION_PAGE
                   : DESTINATION_ASSET;
    struct str accept = http_fields_get_named(fields, STR("Accept"));
    if (str_starts_with(accept, STR("image/")) || str_starts_with(accept, STR("text/css")))
        return DESTINATION_ASSET;
    return DESTINATION_UNKNOWN;
}

struct observation observation_of(const struct watched *watched, const struct resource *resource,
                                  const struct http_request *request)
{
    const struct http_fields *fields = &request->fields;
    return (struct observation){
        .network = watched->network,
        .time = watched->time,
        .is_anonymous = !(fields->present & (HTTP_BIT(HTTP_COOKIE) | HTTP_BIT(HTTP_AUTHORIZATION))),
        .destination = destination_of(fields),
        .texts = {[OBSERVED_KEY] = resource->url.text,
                  [OBSERVED_AGENT] =
                      str_take(http_fields_get(fields, HTTP_USER_AGENT), LONGEST_AGENT),
                  [OBSERVED_REFERER] =
                      str_take(http_fields_get(fields, HTTP_REFERER), PREDICTOR_LONGEST_URL)},
    };
}

void observation_add_answer(struct observation *observation, struct object *object, struct str head)
{
    if (object && object->prefetchable && object->status == 200) {
        observation->object = object;
        /* The object's own figure changes until its body is there. */
        observation->fetch_seconds = object_is_servable(object)
                                         ? object->fetch_seconds
                                         : fmax(object->received - observation->time, 0);
    } else if (str_starts_with(head, STR("HTTP/1.1 200")) && http_head_has_link(head)) {
        observation->texts[OBSERVED_HEAD] = head;
    }
}

static void queue_append(const struct watch *watch, struct watch_queue *queue,
                         const struct observation *observation)
{
    size_t size = sizeof *observation;
    for (size_t i = 0; i < OBSERVED_TEXTS; i++)
        size += observation->texts[i].len;

    pthread_mutex_lock(&queue->lock);
    struct buffer *out = &queue->observations;
    bool was_empty = !out->len;
    char *place = out->len + size <= QUEUE_BYTES ? buffer_reserve(out, size) : NULL;
    if (place) {
        place = str_put(place, (struct str){(const char *)observation, sizeof *observation});
        for (size_t i = 0; i < OBSERVED_TEXTS; i++)
            place = str_put(place, observation->texts[i]);
        out->len += size;
        if (observation->object)
            object_retain(observation->object);
    }
    out->failed = false;
    pthread_mutex_unlock(&queue->lock);
    if (place && was_empty)
        task_post(watch->task);
}

void watch_tell(const struct watch *watch, struct watch_queue *queue,
                struct observation observation, const struct http_request *request)
{
    bool declares =
        observation.texts[OBSERVED_HEAD].len || observation.texts[OBSERVED_PLAYLIST].len;
    if (observation.texts[OBSERVED_KEY].len > PREDICTOR_LONGEST_URL ||
        (!observation.is_request && !observation.object && !declares))
        return;
    char space[HTTP_LONGEST_PREFERENCES];
    struct buffer preferences = BUFFER_OVER(space);
    if (declares && http_preferences_write(&preferences, request) && !preferences.failed)
        observation.texts[OBSERVED_PREFERENCES] = buffer_str(&preferences);
    queue_append(watch, queue, &observation);
    buffer_free(&preferences);
}

void watch_queue_take(struct watch_queue *queue, struct buffer *batch)
{
    pthread_mutex_lock(&queue->lock);
    buffer_append(batch, buffer_str(&queue->observations));
    if (batch->failed)
        observations_drop(buffer_str(&queue->observations));
    buffer_clear(&queue->observations);
    pthread_mutex_unlock(&queue->lock);
}

static int compare_times(const void *one, const void *other)
{
    const struct observation *a = one, *b = other;
    if (a->time != b->time)
        return a->time < b->time ? -1 : 1;
    return b->is_request - a->is_request;
}

size_t observations_list(struct str batch, struct buffer *list)
{
    buffer_clear(list);
    for (struct observation observation; observation_next(&batch, &observation);) {
        buffer_append(list, (struct str){(const char *)&observation, sizeof observation});
        if (list->failed)
            object_release(observation.object);
    }
    size_t count = list->len / sizeof(struct observation);
    if (count > 1)
        qsort(list->data, count, sizeof(struct observation), compare_times);
    return count;
}
