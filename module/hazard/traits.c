#include "hazard/traits.h"

#include <string.h>

#include "base/check.h"

#define ROW_VARIANCE 0.1F
#define LEVEL_VARIANCE 0.1F
#define OFF 0.0F

static int clamp(int value, int low, int high)
{
    return MIN(MAX(value, low), high);
}

static int octave(float number)
{
    uint32_t bits;
    memcpy(&bits, &number, sizeof bits);
    return (int)(bits >> 23) - 127;
}

int traits_clock_bin(float seconds)
{
    return clamp(octave(seconds) + 12, 0, BINS - 1);
}

static const float grade_limits[RHYTHM_GRADES] = {0.005F, 0.012F, 0.03F, 0.07F,
                                                  0.14F,  0.26F,  0.44F, 0.6F};

int traits_grade(const struct history *history)
{
    float deviation = history_deviation(history);
    int grade = 0;
    for (int i = 0; i < RHYTHM_GRADES - 1; i++)
        grade += deviation >= grade_limits[i];
    return grade;
}

float traits_grade_deviation(int grade)
{
    return 0.8F * grade_limits[grade];
}

void beliefs_init(struct beliefs *beliefs)
{
    for (int i = 0; i < BELIEF_COUNT; i++) {
        beliefs->mean[i] = 1;
        beliefs->variance[i] = i < 1000 ? LEVEL_VARIANCE : ROW_VARIANCE;
    }
}

struct cursor {
    struct beliefs *beliefs;
    struct product *product;
    int level, row, n;
};
static struct factors at(struct cursor *c, int i)
{
    CHECK(i < BELIEF_COUNT - BINS);
    return (struct factors){c->beliefs->mean + i, c->beliefs->variance + i};
}
static void level(struct cursor *c, int value, int count)
{
    if (!((int)OFF >> c->n++ & 1))
        c->product->levels[c->product->level_count++] =
            at(c, c->level + clamp(value, 0, count - 1));
    c->level += count;
}
static void row(struct cursor *c, int value, int count)
{
    if (!((int)OFF >> c->n++ & 1))
        c->product->rows[c->product->row_count++] =
            at(c, c->row + BINS * clamp(value, 0, count - 1));
    c->row += count * BINS;
}
static void shifted(struct cursor *c, int value, int count, float unit)
{
    if (!((int)OFF >> c->n++ & 1))
        c->product->rows[c->product->row_count++] =
            at(c, c->row + 2 * BINS * clamp(value, 0, count - 1) + BINS - traits_clock_bin(unit));
    c->row += count * 2 * BINS;
}

void traits_select_clock(struct beliefs *beliefs, const struct history *history,
                         struct product *product)
{
    struct cursor c = {beliefs, product, 2, 1000, 0};
    product->row_count = product->level_count = 0;
    product->activity = at(&c, 0);
    bool first = history->requests == 1;
    float mean = history_mean_gap(history);
    float v = history->visits;
    int count = first ? 0 : 1 + (v > 2.5F) + (v > 3.5F) + (v > 6) + (v > 12) + (v > 32) + (v > 100);
    int pace = first ? 0 : clamp(octave(history->recent_gap / mean) + 6, 1, 7);
    int scale = first ? 0 : 1 + traits_clock_bin(mean);
    float deviation = history_deviation(history);
    int shape = history->rhythm.beats < 4 ? 0
                : history_is_rhythmic(history)
                    ? 1
                    : 2 + (deviation > 0.65F) + (deviation > 0.85F) + (deviation > 0.98F);
    row(&c, 0, 1);
    row(&c, count, 8);
    row(&c, (scale + 1) / 2, 19);
    shifted(&c, count, 8, mean);
    shifted(&c, pace, 8, history->recent_gap);
    shifted(&c, shape * 2 + (history->rhythm.burst > 0), 12, history->rhythm.last_gap);
    level(&c, count, 8);
    level(&c, scale, 37);
    level(&c, pace, 8);
    level(&c, history->size_bits + 32 * (count > 1), 64);
}

void traits_select_rhythm(struct beliefs *beliefs, const struct history *history,
                          struct product *product)
{
    struct cursor c = {beliefs, product, 600, 11000, 16};
    product->row_count = product->level_count = 0;
    product->activity = at(&c, 1);
    int grade = traits_grade(history);
    int beats = history->rhythm.beats;
    int proof = (beats > 2) + (beats > 4) + (beats > 12);
    row(&c, grade, RHYTHM_GRADES);
    row(&c, grade * 4 + proof, RHYTHM_GRADES * 4);
    row(&c, proof, 4);
    row(&c, traits_clock_bin(history->rhythm.period) / 2, 18);
    level(&c, proof, 4);
}
