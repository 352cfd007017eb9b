#include "followers/sequences.h"

#include <inttypes.h>

#include "followers/attempts.h"
#include "followers/shape.h"

enum {
    PATTERN_MEMORY = 200,
    MOST_AHEAD = 8,
    MOST_VOTES = 8,
};

/* A pattern begins with this many failures; a narrow one with as many trials like the broad's. */
static const double DOUBT = 2;

/* One number of the URL that was asked for. */
struct place {
    const struct sighting *sighting;
    const struct answer *answer;
    struct str before, digits, after;
    int64_t value;
    struct track *track;
    struct pattern *patterns[2]; /* the broad one first */
};

static double stage_chance(const struct place *place, enum stage stage)
{
    double broad = score_chance(place->patterns[0]->scores[stage], 0, DOUBT);
    return score_chance(place->patterns[1]->scores[stage], broad, DOUBT);
}

/* Boyer and Moore's vote for the majority. No witness votes twice in a row. */
static void pattern_vote(struct pattern *pattern, int64_t step, uint64_t witness)
{
    if (pattern->last_voter == witness_mark(witness))
        return;
    pattern->last_voter = witness_mark(witness);
    if (!pattern->votes)
        pattern->step = step;
    pattern->votes =
        (uint8_t)(step == pattern->step ? MIN(pattern->votes + 1, MOST_VOTES) : pattern->votes - 1);
}

static int64_t usual_step(const struct place *place)
{
    for (size_t i = COUNT_OF(place->patterns); i-- > 0;)
        if (place->patterns[i]->votes >= WITNESSES_TO_GUESS)
            return place->patterns[i]->step;
    return 1;
}

/* Judges what was expected of the track, and moves it on. */
static void track_step(const struct predictor *predictor, const struct place *place)
{
    const struct sighting *sighting = place->sighting;
    struct track *track = place->track;
    int64_t step = place->value - track->value;
    double pause = fmax(sighting->time - track->record.touched, 0);
    /* A page's numbered pictures are asked for together, and do not foretell one another. */
    bool is_together = pause < predictor->settings.lead && url_names_asset(sighting->url);
    bool is_expected = step == track->expected_step && !is_together;
    bool is_steady = step == track->last_step && !is_together;
    for (size_t i = 0; i < COUNT_OF(place->patterns); i++) {
        struct pattern *pattern = place->patterns[i];
        if (is_expected || is_steady)
            witnesses_add(&pattern->witnesses, sighting->witness);
        if (is_expected && track->is_on_trial)
            score_succeed(&pattern->scores[track->stage], 1);
        pattern_vote(pattern, step, sighting->witness);
    }
    track->pause = (float)(track->stage == STAGE_BEGUN ? pause : (pause + track->pause) / 2);
    track->stage = is_expected && track->stage >= STAGE_STEPPED ? STAGE_RUNNING
                   : is_expected || is_steady                   ? STAGE_STEPPED
                                                                : STAGE_JUMPED;
    track->last_step = step;
}

/* Before a client has stepped, only the others' record speaks for a guess. No one witness may
 * make that record. */
static void track_expect(const struct place *place)
{
    struct track *track = place->track;
    bool has_stepped = track->stage >= STAGE_STEPPED;
    uint16_t mark = witness_mark(place->sighting->witness);
    track->value = place->value;
    track->expected_step = has_stepped ? track->last_step : usual_step(place);
    track->is_on_trial = has_stepped || place->patterns[0]->last_beginner != mark;
    if (!has_stepped)
        place->patterns[0]->last_beginner = mark;
    for (size_t i = 0; track->is_on_trial && i < COUNT_OF(place->patterns); i++)
        score_try(&place->patterns[i]->scores[track->stage], 1, PATTERN_MEMORY);
}

/* An object that is fetched now must be there when the client gets to it. */
static int steps_ahead(const struct place *place)
{
    if (place->track->stage < STAGE_STEPPED)
        return 1;
    return (int)fmin(1 + place->answer->fetch_seconds / fmax(place->track->pause, 1e-6),
                     MOST_AHEAD);
}

static void guess_ahead(struct predictor *predictor, const struct place *place, double chance,
                        double now)
{
    const struct track *track = place->track;
    int width = place->digits.ptr[0] == '0' ? (int)place->digits.len : 0;
    double pause = track->stage == STAGE_BEGUN ? 0 : track->pause;
    int64_t value = place->value;
    char space[256];
    struct buffer url = BUFFER_OVER(space);
    for (int ahead = 1; ahead <= steps_ahead(place); ahead++) {
        if (__builtin_add_overflow(value, track->expected_step, &value) || value < 0)
            break;
        buffer_clear(&url);
        buffer_append(&url, place->before);
        buffer_printf(&url, "%0*" PRId64, width, value);
        buffer_append(&url, place->after);
        if (url.failed || chance < predictor->settings.prefetch_cost)
            break;
        struct guess guess = {
            .kind = GUESS_SEQUENCE,
            .id = predictor->host.identify(predictor->host.context, buffer_str(&url)),
            .url = buffer_str(&url),
            .form = place->answer->form,
            .within = fmin(ASSET_SECONDS + 2 * ahead * pause, FOLLOW_SECONDS),
        };
        attempt_consider(predictor, &guess, attempt_is_needed(predictor, &guess), chance,
                         place->sighting->id, now);
        chance *= stage_chance(place, STAGE_RUNNING);
    }
    buffer_free(&url);
}

static void place_follow(struct predictor *predictor, const struct place *place, double now)
{
    struct track *track = place->track;
    for (size_t i = 0; i < COUNT_OF(place->patterns); i++) {
        record_touch(&place->patterns[i]->record, now);
        place->patterns[i]->is_public |= place->answer->is_anonymous;
    }
    if (!track->record.touches || now - track->record.touched > FOLLOW_SECONDS)
        *track = (struct track){.record = track->record};
    else if (place->value == track->value) /* another range of it, or a retry */
        return;
    else
        track_step(predictor, place);
    record_touch(&track->record, now);

    double chance = stage_chance(place, track->stage);
    track_expect(place);
    if (place->patterns[0]->witnesses.count >= WITNESSES_TO_GUESS && place->patterns[1]->is_public)
        guess_ahead(predictor, place, chance, now);
}

/* In a query, the parameter's name. In a path, how many numbers follow there. */
static uint64_t role_of(const struct predictor *predictor, const struct shape *shape,
                        struct str digits, size_t *path_numbers)
{
    if (digits.ptr < shape->path.ptr + shape->path.len)
        return (*path_numbers)++;
    const char *name = digits.ptr;
    while (name[-1] != '?' && name[-1] != '&')
        name--;
    struct str parameter = {name, (size_t)(digits.ptr - name)};
    return hash_bytes(&predictor->seed, str_cut(&parameter, '='));
}

void sequences_follow(struct predictor *predictor, const struct sighting *sighting,
                      const struct answer *answer, double now)
{
    struct shape shape = shape_of(sighting->url);
    struct str numbers[MOST_NUMBERS];
    size_t count = shape_find_numbers(&shape, numbers), path_numbers = 0;
    struct scope scope = count ? shape_scope(predictor, &shape) : (struct scope){0};
    for (size_t i = 0; i < count; i++) {
        size_t start = (size_t)(numbers[i].ptr - sighting->url.ptr);
        uint64_t value = 0;
        str_to_uint(numbers[i], &value);
        struct place place = {.sighting = sighting,
                              .answer = answer,
                              .before = str_take(sighting->url, start),
                              .digits = numbers[i],
                              .after = str_skip(sighting->url, start + numbers[i].len),
                              .value = (int64_t)value};
        uint64_t stem = key_of(hash_bytes(&predictor->seed, place.before),
                               hash_bytes(&predictor->seed, place.after));
        uint64_t role = role_of(predictor, &shape, numbers[i], &path_numbers);
        place.track = record_enter(predictor, TRACKS, key_of(sighting->client, stem));
        place.patterns[0] = record_enter(predictor, PATTERNS, key_of(scope.broad, role));
        place.patterns[1] = record_enter(predictor, PATTERNS, key_of(scope.narrow, role));
        if (place.track && place.patterns[0] && place.patterns[1])
            place_follow(predictor, &place, now);
    }
}
