/* The estimator: a hazard is a first guess times a product of learned factors.
 *
 * One object has too few gaps to show a curve, so objects pool them. Each trait of an object (its
 * count, its mean gap, its size...) selects a row of factors, one for each bin of age, or a level
 * that scales all bins alike. A gap teaches every factor that it selects. A rare combination of
 * traits is therefore predicted from the start by what each trait did in other company.
 *
 * Each factor is a Gamma belief, kept as its mean and its relative variance v. Where the product
 * expected e requests and o came, Bayes' rule for a Poisson count gives
 *
 *     mean *= 1 + v (o - e) / (1 + V e),    and after a request    v /= 1 + v,
 *
 * with V the sum of the v in the product: the least certain factors take most of the blame. A floor
 * under v makes old evidence fade, so the model follows a change of traffic. Learning is a few
 * vector operations a gap, and nothing is ever rebuilt. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#define BINS 36
#define MAX_TERMS 9
#define NO_REQUEST (-1)

/* The factors that one object's traits select, as positions in two parallel arrays. */
struct product {
    float *mean;
    float *variance;
    size_t rows[MAX_TERMS];   /* each the first of BINS factors */
    size_t levels[MAX_TERMS]; /* one factor each */
    int row_count;
    int level_count;
};

/* Multiplies a first guess by the factors. The result is positive and finite. */
void product_apply(const struct product *product, float hazard[restrict BINS]);

/* `expected` holds each bin's predicted hazard times the time waited in it. `request_bin` is where
 * the wait ended, or NO_REQUEST if it goes on. */
void product_learn(const struct product *product, const float expected[restrict BINS],
                   int request_bin);

/* Whether a belief is in range, for one that was read from a file. */
bool factor_is_valid(float mean, float variance);
