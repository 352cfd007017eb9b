/* GSL's root finder, minimiser and quadrature, with their set-up hidden. Each gives NAN without
 * memory or if the function does. GSL's aborting error handler must be off. */
#pragma once

typedef double numeric_function(double x, void *context);

/* The root of a function that changes sign between `low` and `high`. */
double numeric_root(numeric_function *function, void *context, double low, double high);

/* The positive x at which a rising function crosses 0, searched outward from `guess` by factors. If
 * it never crosses, a number that is all but 0 or all but infinite. */
double numeric_crossing(numeric_function *function, void *context, double guess);

/* A local minimum between `low` and `high`; `guess` itself unless the function is lower there than
 * at both. */
double numeric_minimum(numeric_function *function, void *context, double low, double guess,
                       double high);

/* Over a finite interval. The function may have kinks. */
double numeric_integral(numeric_function *function, void *context, double from, double to);
