#include "lab/generator.h"

#include <gsl/gsl_randist.h>
#include <math.h>
#include <stdlib.h>

#include "base/random.h"
#include "lab/heap.h"

/* A Hawkes process starts this many relaxation times early, so that it has forgotten its start. */
static const double RELAXATIONS = 12;

struct process {
    double next;
    double excess; /* Hawkes: the intensity above the base, just after `next` */
};

struct generator {
    struct workload workload;
    struct source *sources;
    struct process *processes;
    struct heap queue;
    gsl_rng *rng;
};

/* Doubles that are not negative are ordered as their bits are. */
static int64_t queue_key(double time)
{
    int64_t bits;
    memcpy(&bits, &time, sizeof bits);
    return bits;
}

/* At a rate of 1. */
static double draw_gap(gsl_rng *rng, const struct source *source)
{
    switch (source->arrivals) {
    case ARRIVALS_POISSON:
        return gsl_ran_exponential(rng, 1);
    case ARRIVALS_PARETO:
        return (source->shape - 1) * (gsl_ran_pareto(rng, source->shape, 1) - 1);
    case ARRIVALS_UNIFORM:
        return gsl_ran_flat(rng, 0, 2);
    default:
        return gsl_ran_gamma(rng, source->shape, 1 / source->shape);
    }
}

/* The gap that covers a given instant, at a rate of 1. Its density is t f(t), since a longer gap is
 * more likely to cover it: a gamma gains a stage, and a Pareto becomes a beta prime. */
static double draw_covering_gap(gsl_rng *rng, const struct source *source)
{
    switch (source->arrivals) {
    case ARRIVALS_PARETO: {
        double numerator = (source->shape - 1) * gsl_ran_gamma(rng, 2, 1);
        return numerator / fmax(gsl_ran_gamma(rng, source->shape - 1, 1), 1e-100);
    }
    case ARRIVALS_UNIFORM:
        return 2 * sqrt(gsl_rng_uniform_pos(rng));
    default:
        return gsl_ran_gamma(rng, source->shape + 1, 1 / source->shape);
    }
}

/* The earlier of the base's next request and the excitation's, which may never come (Dassios and
 * Zhao, "Exact simulation of Hawkes process with exponentially decaying intensity"). */
static double draw_hawkes_gap(struct generator *generator, double rate, struct process *process)
{
    double branching = generator->workload.branching;
    double decay = rate / generator->workload.excitation;
    double gap = gsl_ran_exponential(generator->rng, 1 / (rate * (1 - branching)));
    double needed = decay * gsl_ran_exponential(generator->rng, 1);
    if (needed < process->excess)
        gap = fmin(gap, -log1p(-needed / process->excess) / decay);
    process->excess = process->excess * exp(-decay * gap) + branching * decay;
    return gap;
}

static void advance(struct generator *generator, uint32_t object)
{
    const struct source *source = &generator->sources[object];
    struct process *process = &generator->processes[object];
    process->next += source->arrivals == ARRIVALS_HAWKES
                         ? draw_hawkes_gap(generator, source->rate, process)
                         : draw_gap(generator->rng, source) / source->rate;
}

static void start(struct generator *generator, uint32_t object)
{
    const struct workload *workload = &generator->workload;
    const struct source *source = &generator->sources[object];
    struct process *process = &generator->processes[object];
    if (source->arrivals == ARRIVALS_HAWKES) {
        double relaxation = workload->excitation / (1 - workload->branching);
        process->next = -RELAXATIONS * fmax(relaxation, 1) / source->rate;
        while (process->next < 0)
            advance(generator, object);
    } else {
        double gap = draw_covering_gap(generator->rng, source) / source->rate;
        process->next = gap * gsl_rng_uniform_pos(generator->rng);
    }
    generator->queue.items[object] = (struct heap_item){queue_key(process->next), object};
}

struct generator *generator_create(const struct workload *workload, struct error *error)
{
    struct generator *generator = malloc(sizeof *generator);
    if (generator) {
        *generator = (struct generator){
            .workload = *workload,
            .sources = workload_sources(workload),
            .processes = calloc(workload->objects, sizeof(struct process)),
            .queue = {calloc(workload->objects, sizeof(struct heap_item)), workload->objects},
            .rng = gsl_rng_alloc(gsl_rng_mt19937),
        };
    }
    if (!generator || !generator->sources || !generator->processes || !generator->queue.items ||
        !generator->rng) {
        generator_destroy(generator);
        error_set(error, "out of memory");
        return NULL;
    }

    gsl_rng_set(generator->rng, random_mix(workload->seed)); /* GSL keeps only the low 32 bits */
    for (uint32_t object = 0; object < workload->objects; object++)
        start(generator, object);
    heap_build(&generator->queue);
    return generator;
}

void generator_destroy(struct generator *generator)
{
    if (!generator)
        return;
    gsl_rng_free(generator->rng);
    free(generator->queue.items);
    free(generator->processes);
    free(generator->sources);
    free(generator);
}

struct request generator_next(struct generator *generator)
{
    uint32_t object = generator->queue.items[0].stream;
    const struct process *process = &generator->processes[object];
    struct request request = {.time = process->next, .size = 1, .object = object};
    advance(generator, object);
    heap_rekey_least(&generator->queue, queue_key(process->next));
    return request;
}

const struct source *generator_sources(const struct generator *generator)
{
    return generator->sources;
}
