/* One object's requests as a Hawkes process with an exponential kernel, fitted as they come:
 *
 *     intensity(t) = mu + alpha * sum over earlier requests of exp(-beta (t - t_j)).
 *
 * The fit is online expectation-maximisation. Each request is split between the background and the
 * excitation in proportion to their shares of the intensity at that moment; the parameters are then
 * ratios of sums. An object starts from the fit of all objects together. */
#pragma once

/* The sums that give alpha and beta. */
struct offspring {
    float requests;
    float excited; /* the share of them that earlier requests caused */
    float delay;   /* from cause to request, summed over that share */
};

struct excitation_pool {
    struct offspring offspring;
    double since; /* the time of the first request for any object; INFINITY before it */
};

struct excitation {
    double last;        /* the time of the last request */
    float kernel;       /* the sum of exp(-beta (last - t_j)) */
    float kernel_delay; /* the same sum, with each term times (last - t_j) */
    struct offspring offspring;
};

struct excitation_pool excitation_pool_start(void);

/* Adds a request. A zeroed excitation has had none. */
void excitation_add(struct excitation *excitation, struct excitation_pool *pool, double now);

/* In requests a second. */
double excitation_intensity(const struct excitation *excitation, const struct excitation_pool *pool,
                            double now);

/* When the intensity falls to `rent` if no request comes: the end of the optimal keep-alive window
 * of Narayana and Kash, "Keep-alive caching for the Hawkes process". */
double excitation_window_end(const struct excitation *excitation,
                             const struct excitation_pool *pool, double rent);
