#include "hazard/traits.h"

#include "base/macros.h"

/* The doubt about each factor before any evidence. A product of many is uncertain all the same. */
#define CLOCK_ROW_VARIANCE 0.025F
#define OTHER_VARIANCE 0.1F

/* Size tells most about what an object is, and a few objects may be all there is of a size. */
#define SIZE_ROW_VARIANCE 0.08F

/* The position of a factor, or of the first in a row. */
#define AT(member) (offsetof(struct factor_layout, member) / sizeof(float))

/* How many of an array's rising limits a value has passed. */
#define RANK(value, limits) rank(value, limits, COUNT_OF(limits))

static const float count_limits[COUNTS - 2] = {2.5F, 3.5F, 6, 12, 32, 100};
static const float burstiness_limits[BURSTINESSES - 2] = {0.02F, 0.08F, 0.15F, 0.3F, 0.55F};
static const float shape_limits[SHAPES - 3] = {0.65F, 0.85F, 0.98F};
static const float grade_limits[RHYTHM_GRADES - 1] = {0.005F, 0.012F, 0.03F, 0.07F,
                                                      0.14F,  0.26F,  0.44F};
static const float proof_limits[PROOFS - 1] = {2, 4, 12};
static const float novelty_limits[NOVELTIES - 1] = {0.03F, 0.2F, 0.6F};

/* With fewer requests or beats than this, nothing is said of their spacing. */
#define FEW 4

static int rank(float value, const float *limits, size_t count)
{
    int passed = 0;
    for (size_t i = 0; i < count; i++)
        passed += value > limits[i];
    return passed;
}

static int clamp(int value, int count)
{
    return MIN(MAX(value, 0), count - 1);
}

static float first_variance(size_t position)
{
    if (position >= AT(later_clock_rows.size) && position < AT(later_clock_rows.novelty))
        return SIZE_ROW_VARIANCE;
    bool is_clock_row = position < AT(clock_levels) || position >= AT(later_clock_rows);
    return is_clock_row ? CLOCK_ROW_VARIANCE : OTHER_VARIANCE;
}

void beliefs_init(struct beliefs *beliefs)
{
    for (size_t i = 0; i < FACTOR_COUNT; i++) {
        beliefs->mean[i] = 1;
        beliefs->variance[i] = first_variance(i);
    }
}

unsigned traits_novelty(float share)
{
    return (unsigned)RANK(share, novelty_limits);
}

int traits_grade(const struct history *history)
{
    return RANK(history_share(history->deviation), grade_limits);
}

float traits_grade_deviation(int grade)
{
    return grade < RHYTHM_GRADES - 1 ? 0.8F * grade_limits[grade] : 0.5F;
}

static int shape_of(const struct history *history)
{
    if (history->beats < FEW)
        return 0;
    if (history_is_rhythmic(history))
        return 1;
    return 2 + RANK(history_share(history->deviation), shape_limits);
}

static int burstiness_of(const struct history *history)
{
    if (history->requests < FEW)
        return 0;
    return 1 + RANK(history_share(history->burstiness), burstiness_limits);
}

/* From 1, for recent gaps a 32nd of the mean or less, to the last, for twice the mean or more. */
static int pace_of(const struct history *history, float mean_gap)
{
    if (history->requests == 1)
        return 0;
    return 1 + clamp(octave(history->recent_gap / mean_gap) + PACES - 3, PACES - 1);
}

void traits_select_clock(struct beliefs *beliefs, const struct history *history, float watched,
                         struct product *product)
{
    float mean_gap = history_mean_gap(history);
    int count = history->requests == 1 ? 0 : 1 + RANK(history->visits, count_limits);
    int scale = clock_bin(mean_gap);
    int pace = pace_of(history, mean_gap);
    int burstiness = burstiness_of(history);
    int shape = shape_of(history);
    int size = clamp(history->size_bits, SIZES);
    int newness = clamp(octave(watched) - octave(history->span), NEWNESSES);
    int in_gaps = BINS - scale;
    int in_recent_gaps = BINS - clock_bin(history->recent_gap);

    *product = (struct product){
        .mean = beliefs->mean,
        .variance = beliefs->variance,
        .rows =
            {
                AT(clock_rows.all),
                AT(clock_rows.count[count]),
                AT(clock_rows.scale[scale / 2]),
                AT(clock_rows.count_in_gaps[count][in_gaps]),
                AT(clock_rows.pace_in_recent_gaps[pace][in_recent_gaps]),
                AT(clock_rows.burstiness_in_gaps[burstiness][history->burst > 0][in_gaps]),
                AT(clock_rows.shape_in_gaps[shape][count >= COUNTS - 2][in_gaps]),
                AT(later_clock_rows.size[size / 2][count > 0]),
                AT(later_clock_rows.novelty[history->novelty][count > 0]),
            },
        .row_count = 9,
        .levels =
            {
                AT(clock_levels.all),
                AT(clock_levels.count[count]),
                AT(clock_levels.scale[scale]),
                AT(clock_levels.pace[pace]),
                AT(clock_levels.size[size][count > 1]),
                AT(clock_levels.newness[newness][MIN(count + 1, COUNTS - 1) / 2]),
            },
        .level_count = 6,
    };
}

void traits_select_rhythm(struct beliefs *beliefs, const struct history *history,
                          struct product *product)
{
    int grade = traits_grade(history);
    int proof = RANK(history->beats, proof_limits);
    int scale = clock_bin(history->period);

    *product = (struct product){
        .mean = beliefs->mean,
        .variance = beliefs->variance,
        .rows =
            {
                AT(rhythm_rows.grade[grade]),
                AT(rhythm_rows.proof[proof]),
                AT(rhythm_rows.grade_and_proof[grade][proof]),
                AT(rhythm_rows.scale[scale / 2]),
            },
        .row_count = 4,
        .levels = {AT(rhythm_levels.proof[proof])},
        .level_count = 1,
    };
}
