#include "classic/excitation.h"

#include <math.h>

#include "base/macros.h"

/* The pool counts as this many of an object's own requests. */
#define POOL_WEIGHT 8.0

/* The requests that the pool remembers, and that an object does. */
#define POOL_MEMORY 2000.0F
#define OBJECT_MEMORY 1e6F

/* Where the fit starts: half the requests are excited, after a minute. */
#define FIRST_DELAY 60.0F

#define SHORTEST_DELAY 1e-6

struct parameters {
    double alpha;
    double beta;
};

struct excitation_pool excitation_pool_start(void)
{
    return (struct excitation_pool){{2, 1, FIRST_DELAY}, INFINITY};
}

static struct parameters fit(const struct excitation *excitation,
                             const struct excitation_pool *pool)
{
    const struct offspring *own = &excitation->offspring;
    const struct offspring *all = &pool->offspring;
    double weight = POOL_WEIGHT / all->requests;
    double excited = own->excited + weight * (all->excited + 1);
    double delay = own->delay + weight * all->delay;
    double beta = excited / MAX(delay, excited * SHORTEST_DELAY);
    return (struct parameters){beta * excited / (own->requests + POOL_WEIGHT), beta};
}

static double background_requests(const struct excitation *excitation)
{
    return MAX(excitation->offspring.requests - excitation->offspring.excited, 1);
}

/* The time watched starts at one typical delay, so that mu is finite at the first request. */
static double background(const struct excitation *excitation, const struct excitation_pool *pool,
                         struct parameters parameters, double now)
{
    return background_requests(excitation) / (MAX(now - pool->since, 0) + 1 / parameters.beta);
}

static void add_offspring(struct offspring *offspring, double excited, double delay, float memory)
{
    float kept = offspring->requests < memory ? 1 : 1 - 1 / memory;
    offspring->requests = offspring->requests * kept + 1;
    offspring->excited = offspring->excited * kept + (float)excited;
    offspring->delay = offspring->delay * kept + (float)delay;
}

void excitation_add(struct excitation *excitation, struct excitation_pool *pool, double now)
{
    pool->since = MIN(pool->since, now);
    double gap = excitation->offspring.requests > 0 ? MAX(now - excitation->last, 0) : 0;
    struct parameters parameters = fit(excitation, pool);
    double decay = exp(-parameters.beta * gap);
    double kernel = decay * excitation->kernel;
    double kernel_delay = decay * excitation->kernel_delay + gap * kernel;

    double intensity = background(excitation, pool, parameters, now) + parameters.alpha * kernel;
    double excited = parameters.alpha * kernel / intensity;
    double delay = parameters.alpha * kernel_delay / intensity;
    add_offspring(&pool->offspring, excited, delay, POOL_MEMORY);
    add_offspring(&excitation->offspring, excited, delay, OBJECT_MEMORY);

    excitation->last = excitation->kernel > 0 ? MAX(excitation->last, now) : now;
    excitation->kernel = (float)kernel + 1;
    excitation->kernel_delay = (float)kernel_delay;
}

double excitation_intensity(const struct excitation *excitation, const struct excitation_pool *pool,
                            double now)
{
    struct parameters parameters = fit(excitation, pool);
    double decay = exp(-parameters.beta * MAX(now - excitation->last, 0));
    return background(excitation, pool, parameters, now) +
           parameters.alpha * excitation->kernel * decay;
}

double excitation_window_end(const struct excitation *excitation,
                             const struct excitation_pool *pool, double rent)
{
    /* Where mu alone pays the rent, the paper's window has no end. An estimate of mu falls while no
     * request comes, so here the window ends when that no longer does. */
    struct parameters parameters = fit(excitation, pool);
    double shortfall = rent - background(excitation, pool, parameters, excitation->last);
    if (shortfall <= 0)
        return pool->since + background_requests(excitation) / rent;

    double window = log(parameters.alpha * excitation->kernel / shortfall) / parameters.beta;
    return excitation->last + MAX(window, 0);
}
