#include "hazard/history.h"

#include <math.h>

#include "base/macros.h"

/* How many gaps each average remembers. */
#define VISITS_WINDOW 256.0F
#define RECENT_WINDOW 4.0F
#define PERIOD_WINDOW 128.0F
#define DEVIATION_WINDOW 32.0F

/* A gap of this share of the mean gap, or more, opens a whole new visit. */
#define VISIT_SHARE 0.1F

/* A gap under this share of the period is part of a burst. */
#define BURST_SHARE 0.06F

/* A burst that outlasts this many requests for each beat behind the period is a new, faster rhythm.
 */
#define BURST_PATIENCE 4.0F

/* A gap further than this many deviations from the period moves it no more than one at that limit.
 */
#define OUTLIER_DEVIATIONS 4.0F

/* Poisson arrivals deviate by 2/e, about 0.74. A rhythm must deviate by less than this limit, and
 * by much less while few gaps vouch for it: by half as much at RHYTHM_DOUBT gaps. */
#define RHYTHM_LIMIT 0.6F
#define RHYTHM_DOUBT 4.0F

#define SHORTEST_GAP 1e-6F

struct history history_start(double now)
{
    return (struct history){.last = now, .visits = 1, .requests = 1};
}

float history_mean_gap(const struct history *history)
{
    return history->span / MAX(history->visits - 1, 1);
}

float history_deviation(const struct history *history)
{
    return (float)history->rhythm.deviation * (1.0F / UINT16_MAX);
}

bool history_is_rhythmic(const struct history *history)
{
    float comparisons = (float)history->rhythm.beats - 1;
    return comparisons > 0 &&
           history_deviation(history) * (comparisons + RHYTHM_DOUBT) < RHYTHM_LIMIT * comparisons;
}

static void count_visit(struct history *history, float gap)
{
    float whole_visit = VISIT_SHARE * (history->span + gap) / history->visits;
    /* A long gap can reveal that the visits before it were a single burst. */
    float earlier = MIN(history->visits, 1 + history->span / whole_visit);
    float weight = MIN(gap / whole_visit, 1);
    float kept = 1 - MAX(weight, 0.125F) * earlier / (VISITS_WINDOW * VISITS_WINDOW);
    history->visits = 1 + (earlier - 1) * kept + weight;
    history->span = history->span * kept + gap;
}

static void restart_rhythm(struct history *history, float period)
{
    history->rhythm = (struct rhythm){.period = period, .last_gap = period, .beats = 1};
    history->dissent = 0;
}

static void add_beat(struct history *history, float gap)
{
    struct rhythm *rhythm = &history->rhythm;
    float beats = rhythm->beats;
    float error = gap - rhythm->period;
    float deviation = history_deviation(history);
    deviation += (MIN(fabsf(error) / rhythm->period, 2) - deviation) / MIN(beats, DEVIATION_WINDOW);
    float limit = OUTLIER_DEVIATIONS * deviation * rhythm->period;

    rhythm->period += MAX(MIN(error, limit), -limit) / MIN(beats + 1, PERIOD_WINDOW);
    rhythm->last_gap = gap;
    rhythm->deviation = (uint16_t)(MIN(deviation, 1) * UINT16_MAX + 0.5F);
    if (rhythm->beats < UINT8_MAX)
        rhythm->beats++;
    rhythm->burst = 0;
}

/* Whether the gaps have settled on a new period: each is predicted far better by the one before
 * than by the period. Two in a row are proof if they are outliers; otherwise it takes four. */
static bool rhythm_has_moved(struct history *history, float gap)
{
    const struct rhythm *rhythm = &history->rhythm;
    float error = fabsf(gap - rhythm->period);
    bool dissents = 4 * fabsf(gap - rhythm->last_gap) < error;
    history->dissent = dissents ? (history->dissent + 1U) & 7U : 0;
    bool outlier = error > 2 * history_deviation(history) * rhythm->period;
    return history->dissent >= (outlier ? 3 : 5);
}

static void follow_rhythm(struct history *history, float gap, float instant)
{
    struct rhythm *rhythm = &history->rhythm;
    if (gap < instant) {
        rhythm->burst = MAX(rhythm->burst, 1);
    } else if (gap < BURST_SHARE * rhythm->period) {
        rhythm->burst++;
        if (rhythm->burst > MIN(BURST_PATIENCE * (float)rhythm->beats, UINT8_MAX - 1))
            restart_rhythm(history, gap);
    } else if (rhythm->period * (float)rhythm->beats < BURST_SHARE * gap && rhythm->beats < 8) {
        restart_rhythm(history, gap); /* all that came before was one burst */
    } else {
        if (rhythm_has_moved(history, gap))
            restart_rhythm(history, rhythm->last_gap);
        add_beat(history, gap);
    }
}

void history_add(struct history *history, double now, float instant)
{
    float gap = MAX(history_age(history, now), SHORTEST_GAP);
    count_visit(history, gap);
    follow_rhythm(history, gap, instant);
    history->recent_gap += (gap - history->recent_gap) / MIN(history->requests, RECENT_WINDOW);
    if (history->requests < UINT16_MAX)
        history->requests++;
    history->last = MAX(history->last, now);
}

static bool within(float value, float low, float high)
{
    return value >= low && value <= high;
}

bool history_is_valid(const struct history *history)
{
    const float most_visits = 16 * VISITS_WINDOW;
    const struct rhythm *rhythm = &history->rhythm;
    float shortest = rhythm->beats ? SHORTEST_GAP / 2 : 0;
    return isfinite(history->last) && history->requests > 0 && history->size_bits < 64 &&
           within(history->visits, 1, most_visits) &&
           within(history->span, 0, most_visits * HISTORY_MAX_AGE) &&
           within(history->recent_gap, 0, 2 * HISTORY_MAX_AGE) &&
           within(rhythm->period, shortest, 2 * HISTORY_MAX_AGE) &&
           within(rhythm->last_gap, shortest, 2 * HISTORY_MAX_AGE);
}
