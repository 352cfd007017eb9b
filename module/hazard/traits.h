/* What the model looks at in a history, and where it keeps what it has learned about each trait. */
#pragma once

#include "hazard/factors.h"
#include "hazard/history.h"

#define RHYTHM_GRADES 8
#define BELIEF_COUNT 16000

struct beliefs {
    float mean[BELIEF_COUNT];
    float variance[BELIEF_COUNT];
};

/* Sets every factor to 1, with little confidence. */
void beliefs_init(struct beliefs *beliefs);

/* The bin of the clock layer that holds an age. */
int traits_clock_bin(float seconds);

/* How even a rhythm is, from 0 for the most exact, and the deviation that is typical of a grade. */
int traits_grade(const struct history *history);
float traits_grade_deviation(int grade);

/* The factors for a history in each layer. The second takes only a rhythmic one. */
void traits_select_clock(struct beliefs *beliefs, const struct history *history,
                         struct product *product);
void traits_select_rhythm(struct beliefs *beliefs, const struct history *history,
                          struct product *product);
