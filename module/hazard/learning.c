#include "hazard/learning.h"

#include <float.h>

#include "base/macros.h"
#include "hazard/prefetch.h"

/* An object with many requests has shown the model its short gaps. From then on, only some of its
 * gaps are watched from the start: SKIM_AFTER in its count of requests, and at least LEAST_WATCHED.
 * The rest are watched from an age of SKIM_GAPS recent gaps, or of SKIM_SECONDS. That is settled
 * before the gap is known, so it biases nothing (it is left truncation), and it makes a request for
 * a hot object cheap. */
#define SKIM_AFTER 32.0F
#define LEAST_WATCHED 0.02F
#define SKIM_GAPS 2.0F
#define SKIM_SECONDS 0.02F

/* A site with more requests a second than this has evidence to spare, and skims in proportion. */
#define BUSY_RATE 10000.0F

/* Nothing is evicted or refreshed within this share of the time for which the cache would keep an
 * object, or of its lifetime. Shorter gaps tell nothing of use about its rhythm. */
#define INSTANT_SHARE 0.03F

/* A request is heard of at once and a silence only when the survey comes by, so a slow survey makes
 * every hazard too high. It takes SURVEY_STEPS for each gap that the model learns from, and a step
 * after SURVEY_SHARE of those that a busy site leaves out of its sample. Its stride is a prime, so
 * that it reaches every object, and large, so that it meets old and new ones mixed. */
#define SURVEY_STEPS 2
#define SURVEY_SHARE 0.5F
#define SURVEY_STRIDE 2654435761U

/* A miss is reported before its object is stored, and must be remembered in between. */
#define LEAST_ARCHIVE 16U

/* After the limit is lowered, each newcomer displaces up to this many. */
#define MOST_DISPLACED 4

static uint64_t plan_bytes(const struct hazard *hazard)
{
    return (key_table_count(&hazard->roster.members) - hazard->present_count) * MEMBER_BYTES;
}

bool learning_has_room_for_plans(const struct hazard *hazard)
{
    return plan_bytes(hazard) <= hazard->settings.history_limit / 2;
}

uint64_t learning_archive_limit(const struct hazard *hazard)
{
    uint64_t limit = hazard->settings.history_limit;
    return MAX((limit - MIN(plan_bytes(hazard), limit)) / ARCHIVED_BYTES, LEAST_ARCHIVE);
}

static void observe_wait(struct hazard *hazard, struct history *history)
{
    hazard_observe(hazard, history, history_age(history, hazard->now), false);
}

/* `position` counts through the roster and on through the archive. */
static struct history *history_at(const struct hazard *hazard, uint32_t position)
{
    uint32_t members = key_table_count(&hazard->roster.members);
    if (position < members)
        return &roster_at(&hazard->roster, position)->history;
    return &((struct archived *)key_table_at(&hazard->archive.records, position - members))
                ->history;
}

/* The object after that is loaded meanwhile. */
void learning_survey(struct hazard *hazard)
{
    uint64_t all = (uint64_t)key_table_count(&hazard->roster.members) +
                   key_table_count(&hazard->archive.records);
    if (all == 0)
        return;
    uint64_t position = ((uint64_t)hazard->survey_position + SURVEY_STRIDE) % all;
    hazard->survey_position = (uint32_t)position;
    __builtin_prefetch(history_at(hazard, (uint32_t)((position + SURVEY_STRIDE) % all)));
    observe_wait(hazard, history_at(hazard, (uint32_t)position));
}

void learning_remember(struct hazard *hazard, forecache_key key, const struct history *history)
{
    struct archive *archive = &hazard->archive;
    uint64_t limit = learning_archive_limit(hazard);
    for (int i = 0; i < MOST_DISPLACED && key_table_count(&archive->records) >= limit; i++) {
        struct archived *displaced = archive_choose(archive, &hazard->random, hazard->now);
        observe_wait(hazard, &displaced->history);
        archive_remove(archive, displaced);
    }
    archive_add(archive, key, history);
}

struct history learning_recall(struct hazard *hazard, forecache_key key)
{
    struct archived *archived = key_table_find(&hazard->archive.records, key);
    if (!archived)
        return history_start(hazard->now);
    struct history history = archived->history;
    archive_remove(&hazard->archive, archived);
    return history;
}

/* The gap below which a member's requests are one burst, whatever its rhythm. */
static float instant_of(const struct hazard *hazard, const struct member *member)
{
    float rent = member_rent(hazard, member, hazard_price(hazard));
    float horizon = rent * member->lifetime > 1 ? 1 / rent : member->lifetime;
    return horizon < FLT_MAX ? INSTANT_SHARE * horizon : 0;
}

static void note_novelty(const struct hazard *hazard, struct history *history)
{
    history->novelty = traits_novelty(LOAD_RELAXED(hazard->common->recent_novelty)) % NOVELTIES;
}

static void add_request(struct hazard *hazard, struct history *history, double time, float instant)
{
    float age = history_age(history, time);
    if (!history->skimmed || age > history->observed) {
        int steps = hazard_observe(hazard, history, age, true)
                        ? SURVEY_STEPS
                        : random_unit(&hazard->random) < SURVEY_SHARE;
        while (steps-- > 0)
            learning_survey(hazard);
    }
    history_add(history, time, instant);
    note_novelty(hazard, history);

    float watched = SKIM_AFTER / (float)history->requests;
    float site_gap = LOAD_RELAXED(hazard->common->recent_gap);
    watched = MIN(watched, site_gap * BUSY_RATE);
    history->skimmed = random_unit(&hazard->random) > MAX(watched, LEAST_WATCHED);
    history->observed = history->skimmed ? MAX(SKIM_GAPS * history->recent_gap, SKIM_SECONDS) : 0;
}

struct member *learning_note_request(struct hazard *hazard, forecache_key key, double time)
{
    struct member *member = key_table_find(&hazard->roster.members, key);
    struct archived *archived = member ? NULL : key_table_find(&hazard->archive.records, key);
    common_note_request(hazard->common, key, !member && !archived, &hazard->random, hazard->now);

    if (member) {
        prefetch_note_request(hazard, member, time);
        add_request(hazard, &member->history, time, instant_of(hazard, member));
        return member;
    }
    if (archived) {
        archive_note_request(&hazard->archive, archived);
        struct member stand_in = member_stand_in(&archived->history);
        add_request(hazard, &archived->history, time, instant_of(hazard, &stand_in));
        return NULL;
    }

    learner_note_watching(&hazard->common->learner, time);

    /* The survey must outpace the newcomers, or it would never come round. */
    learning_survey(hazard);
    learning_survey(hazard);
    struct history history = history_start(time);
    note_novelty(hazard, &history);
    learning_remember(hazard, key, &history);
    return NULL;
}
