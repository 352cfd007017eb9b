#include "hazard/history.h"

#include <math.h>
#include <string.h>

#include "base/macros.h"

/* How many gaps each average remembers. */
#define VISITS_WINDOW 512.0F
#define RECENT_WINDOW 4.0F
#define BURSTINESS_WINDOW 64.0F
#define PERIOD_WINDOW 128.0F
#define DEVIATION_WINDOW 32.0F

/* A gap of this share of the mean gap, or more, opens a whole new visit. */
#define VISIT_SHARE 0.1F

/* Every request fades the past at least as this share of a visit would, so that an object which
 * turns hot does not look like one endless burst. */
#define LEAST_FADE 0.125F

/* A gap under this share of the period is part of a burst. */
#define BURST_SHARE 0.06F

/* A burst of more than this many requests for each beat so far is a new, faster rhythm. */
#define BURST_PATIENCE 4.0F

/* A rhythm of this many beats is not disturbed by one gap of so many periods or more. */
#define ESTABLISHED_BEATS 8
#define PAUSE_PERIODS 4.0F

/* A gap moves the period no more than one that is this many deviations away. */
#define OUTLIER_DEVIATIONS 4.0F

/* Poisson arrivals deviate by 2/e, about 0.74. A rhythm must deviate by less than this limit, and
 * by much less while few gaps vouch for it: by half as much at RHYTHM_DOUBT gaps. */
#define RHYTHM_LIMIT 0.6F
#define RHYTHM_DOUBT 4.0F

#define SHORTEST_GAP 1e-6F

/* A short float is a positive float's exponent and the first 8 bits of its fraction. */
#define SHORT_FLOAT_SHIFT 15

static uint16_t shorten(float number)
{
    uint32_t bits;
    memcpy(&bits, &number, sizeof bits);
    return (uint16_t)(bits >> SHORT_FLOAT_SHIFT);
}

static float lengthen(uint16_t short_float)
{
    uint32_t bits = (uint32_t)short_float << SHORT_FLOAT_SHIFT;
    float number;
    memcpy(&number, &bits, sizeof number);
    return number;
}

/* Moves a share toward a sample, as one of `count` in a mean. */
static uint16_t average_share(uint16_t share, float sample, float count)
{
    return history_to_share(history_share(share) + (sample - history_share(share)) / count);
}

struct history history_start(double now)
{
    return (struct history){.last = now, .visits = 1, .requests = 1};
}

bool history_is_rhythmic(const struct history *history)
{
    float comparisons = (float)history->beats - 1;
    return history_share(history->deviation) * (comparisons + RHYTHM_DOUBT) <
           RHYTHM_LIMIT * comparisons;
}

bool history_is_established(const struct history *history)
{
    return history->beats >= ESTABLISHED_BEATS && history_is_rhythmic(history);
}

static void count_visit(struct history *history, float gap)
{
    float visits_a_second = history->visits / (VISIT_SHARE * (history->span + gap));
    float weight = MIN(gap * visits_a_second, 1);
    /* A long gap can reveal that the visits before it were a single burst. */
    float earlier = MIN(history->visits - 1, history->span * visits_a_second);
    float kept = 1 - MAX(weight, LEAST_FADE) * earlier / (VISITS_WINDOW * VISITS_WINDOW);
    history->visits = 1 + earlier * kept + weight;
    history->span = history->span * kept + gap;
    history->burstiness =
        average_share(history->burstiness, 1 - weight, MIN(history->requests, BURSTINESS_WINDOW));
}

static void restart_rhythm(struct history *history, float period)
{
    history->period = period;
    history->last_gap = shorten(period);
    history->deviation = 0;
    history->beats = 1;
    history->burst = 0;
    history->dissent = 0;
}

static void add_beat(struct history *history, float gap)
{
    float beats = history->beats;
    float error = gap - history->period;
    history->deviation = average_share(history->deviation, MIN(fabsf(error) / history->period, 2),
                                       MIN(beats, DEVIATION_WINDOW));
    float limit = OUTLIER_DEVIATIONS * history_share(history->deviation) * history->period;
    history->period += MAX(MIN(error, limit), -limit) / MIN(beats + 1, PERIOD_WINDOW);
    history->last_gap = shorten(gap);
    history->burst = 0;
    if (history->beats < UINT8_MAX)
        history->beats++;
}

/* Whether the gaps have settled on a new period: each is predicted far better by the one before
 * than by the period. Three in a row are proof if they are outliers; otherwise it takes five. */
static bool rhythm_has_moved(struct history *history, float gap)
{
    float error = fabsf(gap - history->period);
    bool dissents = 4 * fabsf(gap - lengthen(history->last_gap)) < error;
    history->dissent = (dissents ? history->dissent + 1U : 0) & 7U;
    bool outlier = error > 2 * history_share(history->deviation) * history->period;
    return history->dissent >= (outlier ? 3 : 5);
}

static bool is_pause(const struct history *history, float gap)
{
    float pause = PAUSE_PERIODS * history->period;
    return gap > pause && lengthen(history->last_gap) < pause && history_is_established(history);
}

static void follow_rhythm(struct history *history, float gap, float instant)
{
    float beats = history->beats;
    if (gap < instant) {
        history->burst = MAX(history->burst, 1);
    } else if (gap < BURST_SHARE * history->period) {
        history->burst++;
        if ((float)history->burst > MIN(BURST_PATIENCE * beats, UINT8_MAX - 1))
            restart_rhythm(history, gap);
    } else if (beats < ESTABLISHED_BEATS && beats * history->period < BURST_SHARE * gap) {
        restart_rhythm(history, gap); /* all that came before was one burst */
    } else if (is_pause(history, gap)) {
        history->last_gap = shorten(gap);
        history->burst = 0;
    } else {
        if (rhythm_has_moved(history, gap))
            restart_rhythm(history, lengthen(history->last_gap));
        add_beat(history, gap);
    }
}

void history_add(struct history *history, double now, float instant)
{
    float gap = MAX(history_age(history, now), SHORTEST_GAP);
    count_visit(history, gap);
    follow_rhythm(history, gap, instant);
    history->recent_gap += (gap - history->recent_gap) / MIN(history->requests, RECENT_WINDOW);
    history->last = MAX(history->last, now);
    if (history->requests < UINT16_MAX)
        history->requests++;
}

static bool within(float value, float low, float high)
{
    return value >= low && value <= high;
}

bool history_is_valid(const struct history *history)
{
    const float most_visits = 2 * VISITS_WINDOW;
    const float longest = 2 * HISTORY_MAX_AGE;
    float shortest = history->beats ? SHORTEST_GAP / 2 : 0;
    return isfinite(history->last) && history->requests > 0 && history->size_bits < 64 &&
           within(history->visits, 1, most_visits) &&
           within(history->span, 0, most_visits * longest) &&
           within(history->recent_gap, 0, longest) && within(history->period, shortest, longest) &&
           within(lengthen(history->last_gap), shortest, longest);
}
