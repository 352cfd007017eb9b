/* Fits a Hawkes process to one object's requests, and tests the fit. */
#pragma once

#include "lab/theory/hawkes.h"

#define HAWKES_MIN_REQUESTS 5

struct hawkes_fit {
    struct hawkes hawkes; /* with a jump of 0, the decay means nothing */
    double log_likelihood;
};

/* Kolmogorov and Smirnov's test. A small p-value rejects the model. */
struct hawkes_test {
    double distance;
    double p_value;
};

/* True if there are enough requests, at more than one time. */
bool hawkes_can_fit(struct series series);

/* The maximum of the likelihood from `start` to the last request. Fails without memory. */
bool hawkes_fit(struct series series, double start, struct hawkes_fit *fit, struct error *error);

/* Under the right model, the intensity's integrals over the gaps are unit exponentials. This tests
 * the gaps that end at or after `from`; earlier requests only excite. Without such gaps the results
 * are NAN. Fails without memory. */
bool hawkes_test(const struct hawkes *hawkes, struct series series, double from,
                 struct hawkes_test *test, struct error *error);
