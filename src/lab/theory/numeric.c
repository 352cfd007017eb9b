#include "lab/theory/numeric.h"

#include <gsl/gsl_errno.h>
#include <gsl/gsl_integration.h>
#include <gsl/gsl_min.h>
#include <gsl/gsl_roots.h>
#include <math.h>

#define MAX_ITERATIONS 200
#define ROOT_TOLERANCE 1e-11
#define MINIMUM_TOLERANCE 1e-3
#define INTEGRAL_TOLERANCE 1e-10
#define INTEGRAL_INTERVALS 200
#define LARGEST_LOGARITHM 600.0 /* leaves room to multiply before a double overflows */

double numeric_root(numeric_function *function, void *context, double low, double high)
{
    gsl_root_fsolver *solver = gsl_root_fsolver_alloc(gsl_root_fsolver_brent);
    if (!solver)
        return NAN;
    gsl_function wrapped = {function, context};
    int status = gsl_root_fsolver_set(solver, &wrapped, low, high);
    for (int i = 0; i < MAX_ITERATIONS && status == GSL_SUCCESS; i++) {
        status = gsl_root_fsolver_iterate(solver);
        if (gsl_root_fsolver_x_upper(solver) - gsl_root_fsolver_x_lower(solver) < ROOT_TOLERANCE)
            break;
    }
    double root = status == GSL_SUCCESS ? gsl_root_fsolver_root(solver) : NAN;
    gsl_root_fsolver_free(solver);
    return root;
}

static double at_exponential(double logarithm, void *context)
{
    const gsl_function *function = context;
    return GSL_FN_EVAL(function, exp(logarithm));
}

double numeric_crossing(numeric_function *function, void *context, double guess)
{
    gsl_function wrapped = {function, context};
    double near = log(guess);
    double step = function(guess, context) < 0 ? 0.5 : -0.5;
    while (fabs(near) < LARGEST_LOGARITHM) {
        double far = fmax(-LARGEST_LOGARITHM, fmin(near + step, LARGEST_LOGARITHM));
        double value = at_exponential(far, &wrapped);
        if (isnan(value))
            return NAN;
        if ((value < 0) != (step > 0))
            return exp(numeric_root(at_exponential, &wrapped, fmin(near, far), fmax(near, far)));
        near = far;
        step *= 2;
    }
    return exp(near);
}

double numeric_minimum(numeric_function *function, void *context, double low, double guess,
                       double high)
{
    gsl_min_fminimizer *minimizer = gsl_min_fminimizer_alloc(gsl_min_fminimizer_brent);
    if (!minimizer)
        return NAN;
    gsl_function wrapped = {function, context};
    int status = gsl_min_fminimizer_set(minimizer, &wrapped, guess, low, high);
    for (int i = 0; i < MAX_ITERATIONS && status == GSL_SUCCESS; i++) {
        status = gsl_min_fminimizer_iterate(minimizer);
        guess = gsl_min_fminimizer_x_minimum(minimizer);
        if (gsl_min_fminimizer_x_upper(minimizer) - gsl_min_fminimizer_x_lower(minimizer) <
            MINIMUM_TOLERANCE)
            break;
    }
    gsl_min_fminimizer_free(minimizer);
    return guess;
}

double numeric_integral(numeric_function *function, void *context, double from, double to)
{
    gsl_integration_cquad_workspace *workspace =
        gsl_integration_cquad_workspace_alloc(INTEGRAL_INTERVALS);
    if (!workspace)
        return NAN;
    gsl_function wrapped = {function, context};
    double integral;
    int status = gsl_integration_cquad(&wrapped, from, to, 0, INTEGRAL_TOLERANCE, workspace,
                                       &integral, NULL, NULL);
    gsl_integration_cquad_workspace_free(workspace);
    return status == GSL_SUCCESS ? integral : NAN;
}
