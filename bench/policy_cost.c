/* What a policy costs its host, with no proxy around it. Prints one JSON object.
 *
 * usage: policy_cost POLICY OBJECTS
 * Requests follow Zipf's law with exponent 1, at 100,000 a second, for objects of 1 KB. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "base/check.h"
#include "base/random.h"
#include "policy/loader.h"

#define SIZE 1024
#define GAP 1e-5
#define REQUESTS 2000000U
#define BATCH 32U /* requests between readings of the clock */

struct host {
    const struct forecache_policy *policy;
    void *self;
    uint8_t *present;
    uint32_t objects;
    uint32_t room; /* for how many more */
    uint32_t next_unknown;
    uint64_t misses;
    double now;
    double longest_batch;
    struct random random;
};

static double cpu_seconds(void)
{
    struct timespec time;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return (double)time.tv_sec + (double)time.tv_nsec * 1e-9;
}

static struct host host_start(const struct forecache_policy *policy, uint32_t objects,
                              uint32_t room)
{
    struct forecache_settings settings = policy_default_settings();
    settings.capacity = (uint64_t)room * SIZE;
    settings.prefetch_cost = 1; /* this host makes no fetches of its own */
    struct host host = {policy,      policy->create(&settings), calloc(objects, 1), objects, room,
                        .now = 1.8e9};
    CHECK(host.self && host.present);
    return host;
}

static void host_stop(struct host *host)
{
    host->policy->destroy(host->self);
    free(host->present);
}

static void serve(struct host *host, uint32_t key)
{
    host->now += GAP;
    host->policy->requested(host->self, key, host->now);
    if (host->present[key])
        return;
    const struct forecache_object object = {
        .size = SIZE, .fresh_until = host->now + 3600, .lifetime = 3600, .refetch_cost = 1};
    CHECK(host->policy->stored(host->self, key, &object, host->now));
    host->present[key] = true;
    host->misses++;
    if (host->room > 0) {
        host->room--;
        return;
    }
    forecache_key victim;
    CHECK(host->policy->victim(host->self, host->now, &victim));
    host->policy->removed(host->self, victim, FORECACHE_EVICTED, host->now);
    host->present[victim] = false;
}

static uint32_t draw_unknown(struct host *host)
{
    return host->next_unknown++ % host->objects;
}

static uint32_t draw_zipf(struct host *host)
{
    return (uint32_t)pow(host->objects + 1.0, random_unit(&host->random)) - 1;
}

/* The mean nanoseconds a request, without those of drawing it. */
static double run(struct host *host, uint32_t requests, uint32_t (*draw)(struct host *))
{
    double spent = 0;
    uint32_t done = 0;
    for (; done < requests; done += BATCH) {
        uint32_t keys[BATCH];
        for (size_t i = 0; i < BATCH; i++)
            keys[i] = draw(host);
        double start = cpu_seconds();
        for (size_t i = 0; i < BATCH; i++)
            serve(host, keys[i]);
        double batch = cpu_seconds() - start;
        spent += batch;
        host->longest_batch = fmax(host->longest_batch, batch);
    }
    return spent / done * 1e9;
}

static double hit_cost(const struct forecache_policy *policy, uint32_t objects)
{
    struct host host = host_start(policy, objects, objects);
    run(&host, objects, draw_unknown);
    double nanoseconds = run(&host, REQUESTS, draw_zipf);
    host_stop(&host);
    return nanoseconds;
}

/* Every object is requested once, and then by Zipf's law, with room for a tenth of them. */
static void print_pressure(const struct forecache_policy *policy, uint32_t objects)
{
    uint32_t room = objects / 10;
    struct host host = host_start(policy, objects, room);
    struct forecache_status empty, full, scanned;
    policy->status(host.self, &empty);
    run(&host, room, draw_unknown);
    policy->status(host.self, &full);
    run(&host, objects - room, draw_unknown);
    policy->status(host.self, &scanned);
    printf("\"present_bytes\": %.1f, ", (double)(full.memory - empty.memory) / room);

    host.misses = 0;
    double nanoseconds = run(&host, REQUESTS, draw_zipf);
    printf("\"request_ns\": %.0f, \"miss_ns\": %.0f, \"longest_ms\": %.3f, \"absent_bytes\": %.1f",
           nanoseconds, nanoseconds * REQUESTS / (double)host.misses, host.longest_batch * 1e3,
           (double)(scanned.memory - full.memory) / fmax((double)scanned.remembered, 1));
    host_stop(&host);
}

int main(int argc, char **argv)
{
    struct error error = {"usage: policy_cost POLICY OBJECTS, with at least 1000 objects"};
    uint64_t objects = 0;
    const struct forecache_policy *policy = NULL;
    if (argc == 3 && str_to_uint(str_from(argv[2]), &objects) && objects >= 1000 &&
        objects < UINT32_MAX)
        policy = policy_find(argv[1], &error);
    if (!policy) {
        log_error("%s", error.message);
        return 2;
    }
    printf("{\"hot_hit_ns\": %.0f, \"hit_ns\": %.0f, ", hit_cost(policy, 1),
           hit_cost(policy, 10000));
    print_pressure(policy, (uint32_t)objects);
    puts("}");
    return 0;
}
