/* An object's hazard rate as a step function of its age, and the arithmetic of waiting under it. */
#pragma once

#define CURVE_MAX_STEPS 80

struct curve {
    int steps;
    float edge[CURVE_MAX_STEPS + 1]; /* ages in seconds, rising from 0 */
    float hazard[CURVE_MAX_STEPS];   /* requests a second, from each edge to the next */
};

/* A wait for the next request, from some age on, given that none came before that age. */
struct wait {
    float survival; /* the chance that no request has come yet */
    float seconds;  /* the expected time waited, which a request cuts short */
};

#define WAIT_START ((struct wait){.survival = 1})

/* The step that holds `age`; the last one for any age beyond it. */
int curve_step(const struct curve *curve, float age);

/* The integral of the hazard between two ages. */
float curve_integral(const struct curve *curve, float from, float to);

/* Extends a wait by `width` seconds at one hazard. Returns the chance that the request comes in
 * them. */
static inline float wait_extend(struct wait *wait, float hazard, float width)
{
    /* With e^x cut to 1 + x g(x), survival is 1 / (1 + x g) and the time waited is width times
     * g / (1 + x g). This is within 0.02 of exact, and loses no digits when x is tiny. */
    float x = hazard * width;
    x = x < 1e4F ? x : 1e4F;
    float g = 1 + x * (1.0F / 2 + x * (1.0F / 6 + x * (1.0F / 16)));
    wait->survival /= 1 + x * g;
    float request = wait->survival * x * g;
    wait->seconds += x < 1 ? wait->survival * g * width : request / hazard;
    return request;
}
