/* What the model looks at in a history, and where it keeps what it has learned about each trait. */
#pragma once

#include "hazard/clock_bins.h"
#include "hazard/factors.h"
#include "hazard/history.h"

/* How many values each trait can take. */
#define COUNTS 8        /* how many visits */
#define SCALES BINS     /* the mean gap, by doublings */
#define PACES 8         /* the recent gaps against the mean gap */
#define SIZES 32        /* by doublings */
#define NEWNESSES 16    /* the time for which the site has been watched against the object's span */
#define BURSTINESSES 7  /* how many of its requests come in bursts */
#define SHAPES 6        /* how uneven the gaps are */
#define RHYTHM_GRADES 8 /* how exact a rhythm is */
#define PROOFS 4        /* how many beats vouch for it */
#define NOVELTIES 4     /* how many of the requests around its last were for unknown objects */

/* Never instantiated: it lays out the factors. A row of BINS is indexed by the bin of age. A row of
 * twice that is read through a window that slides with one of the object's own time scales, so it
 * is indexed by age in that unit, and objects of all speeds share it. */
struct factor_layout {
    struct {
        float all[BINS];
        float count[COUNTS][BINS];
        float scale[SCALES / 2][BINS];
        float count_in_gaps[COUNTS][2 * BINS];
        float pace_in_recent_gaps[PACES][2 * BINS];
        float burstiness_in_gaps[BURSTINESSES][2][2 * BINS]; /* and whether it is in a burst now */
        float shape_in_gaps[SHAPES][2][2 * BINS];            /* and whether the count is high */
    } clock_rows;
    struct {
        float all;
        float count[COUNTS];
        float scale[SCALES];
        float pace[PACES];
        float size[SIZES][2];                 /* and whether it has returned */
        float newness[NEWNESSES][COUNTS / 2]; /* and the count, coarsely */
    } clock_levels;
    struct {
        float grade[RHYTHM_GRADES][BINS];
        float proof[PROOFS][BINS];
        float grade_and_proof[RHYTHM_GRADES][PROOFS][BINS];
        float scale[SCALES / 2][BINS];
    } rhythm_rows;
    struct {
        float proof[PROOFS];
    } rhythm_levels;

    /* Each also by whether the object has returned. A saved model of version 1 ends before them. */
    struct {
        float size[SIZES / 2][2][BINS];
        float novelty[NOVELTIES][2][BINS];
    } later_clock_rows;
};

#define FACTOR_COUNT (sizeof(struct factor_layout) / sizeof(float))

struct beliefs {
    float mean[FACTOR_COUNT];
    float variance[FACTOR_COUNT];
};

/* Sets every factor to 1, with little confidence. */
void beliefs_init(struct beliefs *beliefs);

/* The trait of a request that came when this share of the recent ones were for unknown objects. */
unsigned traits_novelty(float share);

/* How exact a rhythm is, from 0 for the most, and the deviation that is typical of a grade. */
int traits_grade(const struct history *history);
float traits_grade_deviation(int grade);

/* The factors for a history in the clock layer. The site had been watched for `watched` seconds at
 * the last request. */
void traits_select_clock(struct beliefs *beliefs, const struct history *history, float watched,
                         struct product *product);

/* The factors for a rhythmic history in the rhythm layer. */
void traits_select_rhythm(struct beliefs *beliefs, const struct history *history,
                          struct product *product);
