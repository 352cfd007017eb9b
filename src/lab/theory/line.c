#include "lab/theory/line.h"

#include <gsl/gsl_randist.h>
#include <math.h>
#include <stdlib.h>

#include "base/check.h"
#include "lab/generator.h"
#include "lab/theory/numeric.h"

/* Minimising the sum of rate * (1 - u) / u makes rate / u^2 equal wherever u < 1. */
static double front_share(const struct line *line, size_t object)
{
    return fmin(1, line->scale * sqrt(line->sources[object].rate));
}

struct line_search {
    struct line *line;
    double capacity;
};

static double overflow(double scale, void *context)
{
    const struct line_search *search = context;
    search->line->scale = scale;
    double occupancy = 0;
    for (size_t i = 0; i < search->line->workload.objects; i++)
        occupancy += front_share(search->line, i);
    return occupancy - search->capacity;
}

bool line_solve(struct line *line, const struct workload *workload, uint64_t capacity,
                struct error *error)
{
    CHECK(workload->arrivals == ARRIVALS_POISSON);
    *line = (struct line){*workload, workload_sources(workload), NAN};
    if (line->sources)
        line->scale = numeric_crossing(overflow, &(struct line_search){line, (double)capacity}, 1);
    if (isnan(line->scale)) {
        line_free(line);
        return error_set(error, "out of memory");
    }
    return true;
}

void line_free(struct line *line)
{
    free(line->sources);
    line->sources = NULL;
}

double line_timer(const struct line *line, size_t object, bool exponential)
{
    double share = front_share(line, object);
    if (share == 1)
        return INFINITY;
    return (exponential ? share / (1 - share) : -log1p(-share)) / line->sources[object].rate;
}

struct line_results line_predict(const struct line *line)
{
    struct line_results results = {0};
    for (size_t i = 0; i < line->workload.objects; i++) {
        double popularity = line->sources[i].rate / line->workload.rate;
        double front = front_share(line, i), here = front;
        results.mean_hops += popularity * (1 - front) / front;
        for (int cache = 0; cache < LINE_CACHES_SHOWN; cache++) {
            results.hit_ratio[cache] += popularity * here;
            results.occupancy[cache] += here;
            here *= 1 - front;
        }
    }
    return results;
}

/* Objects do not meet, so each copy is moved only when its position is needed. */
struct copy {
    uint64_t cache;
    double since; /* the time up to which it has been moved */
    double expiry;
};

struct line_run {
    const struct line *line;
    struct copy *copies;
    gsl_rng *random; /* NULL for fixed timers */
    struct line_results sums;
};

static void start_timer(struct line_run *run, size_t object)
{
    struct copy *copy = &run->copies[object];
    double timer = line_timer(run->line, object, run->random != NULL);
    if (run->random && isfinite(timer))
        timer = gsl_ran_exponential(run->random, timer);
    copy->expiry = copy->since + timer;
}

static void drift(struct line_run *run, size_t object, double now)
{
    struct copy *copy = &run->copies[object];
    for (;;) {
        double until = fmin(copy->expiry, now);
        if (copy->cache < LINE_CACHES_SHOWN)
            run->sums.occupancy[copy->cache] += until - copy->since;
        copy->since = until;
        if (copy->expiry > now)
            return;
        copy->cache++;
        start_timer(run, object);
    }
}

static void serve(struct line_run *run, struct request request)
{
    struct copy *copy = &run->copies[request.object];
    drift(run, request.object, request.time);
    run->sums.mean_hops += (double)copy->cache;
    if (copy->cache < LINE_CACHES_SHOWN)
        run->sums.hit_ratio[copy->cache]++;
    copy->cache = 0;
    start_timer(run, request.object);
}

/* Returns the sums over that many further requests, and moves `now` to the last. */
static struct line_results play(struct line_run *run, struct generator *generator,
                                uint64_t requests, double *now)
{
    run->sums = (struct line_results){0};
    for (uint64_t i = 0; i < requests; i++) {
        struct request request = generator_next(generator);
        serve(run, request);
        *now = request.time;
    }
    for (size_t object = 0; object < run->line->workload.objects; object++)
        drift(run, object, *now);
    return run->sums;
}

static struct line_results measure(struct line_run *run, struct generator *generator,
                                   uint64_t requests, uint64_t warmup)
{
    for (size_t object = 0; object < run->line->workload.objects; object++)
        start_timer(run, object);
    double now = 0;
    play(run, generator, warmup, &now);
    double start = now, counted = (double)(requests - warmup);
    struct line_results results = play(run, generator, requests - warmup, &now);

    results.mean_hops /= counted;
    for (int cache = 0; cache < LINE_CACHES_SHOWN; cache++) {
        results.hit_ratio[cache] /= counted;
        results.occupancy[cache] /= now - start;
    }
    return results;
}

bool line_simulate(const struct line *line, bool exponential, uint64_t requests, uint64_t warmup,
                   struct line_results *results, struct error *error)
{
    struct generator *generator = generator_create(&line->workload, error);
    struct line_run run = {
        .line = line,
        .copies = calloc(line->workload.objects, sizeof *run.copies),
        .random = exponential ? gsl_rng_alloc(gsl_rng_taus2) : NULL,
    };
    bool ready = generator && run.copies && (run.random || !exponential);
    if (ready) {
        if (run.random)
            gsl_rng_set(run.random, ~line->workload.seed); /* apart from the generator's */
        *results = measure(&run, generator, requests, warmup);
    }
    gsl_rng_free(run.random);
    free(run.copies);
    generator_destroy(generator);
    return ready || error_set(error, "out of memory");
}
