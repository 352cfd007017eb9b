#include "followers/attempts.h"

#include "followers/shape.h"

/* A guess that has failed is not repeated for this long, nor one that is under way. */
static const double RETRY_SECONDS = 120;

/* Only a guess can show that guesses work again, so a record fades with time too. Followers
 * fail for lasting reasons, such as being too large for the cache, and on a quiet site their record
 * must outlast the hours between visits. */
static const double FADING_SECONDS = 600, FOLLOWERS_FADING_SECONDS = 6 * 3600;

/* How many successes each record begins with. */
static const double BROAD_CREDIT = 8, NARROW_CREDIT = 2;

static bool is_follower(enum guess_kind kind)
{
    return kind == GUESS_ASSET || kind == GUESS_NEXT;
}

static struct score faded(const struct tally *tally, enum guess_kind kind, double now)
{
    if (!tally)
        return (struct score){0};
    double seconds = is_follower(kind) ? FOLLOWERS_FADING_SECONDS : FADING_SECONDS;
    float kept = (float)exp(fmin(tally->record.touched - now, 0) / seconds);
    return (struct score){tally->score.trials * kept, tally->score.successes * kept};
}

static double delivery_chance(const struct predictor *predictor, struct scope scope,
                              enum guess_kind kind, double now)
{
    struct score broad = faded(record_find(predictor, TALLIES, scope.broad), kind, now);
    struct score narrow = faded(record_find(predictor, TALLIES, scope.narrow), kind, now);
    return score_chance(narrow, score_chance(broad, 1, BROAD_CREDIT), NARROW_CREDIT);
}

static void delivery_note(struct predictor *predictor, uint64_t key, const struct attempt *attempt,
                          double now)
{
    struct tally *tally = record_find(predictor, TALLIES, key);
    if (tally)
        tally->score = faded(tally, attempt->kind, now);
    tally_try(predictor, key, 1, now);
    tally_succeed(predictor, key, attempt->state == ATTEMPT_STORED);
}

/* A follower has a record of its own, and a URL that is new shares that of its folder. */
static struct scope delivery_scope(const struct predictor *predictor, const struct guess *guess)
{
    struct shape shape = shape_of(guess->url);
    struct scope scope = shape_scope(predictor, &shape);
    uint64_t salt = key_of(ATTEMPTS, guess->kind);
    return (struct scope){key_of(salt, scope.broad),
                          key_of(salt, is_follower(guess->kind) ? guess->id : scope.narrow)};
}

bool attempt_is_needed(const struct predictor *predictor, const struct guess *guess)
{
    return predictor->host.fresh_for(predictor->host.context, guess) <= predictor->settings.lead;
}

static bool forbids(const struct attempt *attempt, const struct guess *guess, double now)
{
    if (!attempt || now - attempt->record.touched > RETRY_SECONDS)
        return false;
    /* A segment that was guessed too soon exists once the playlist names it. */
    return attempt->state == ATTEMPT_ASKED ||
           (attempt->state == ATTEMPT_FAILED && attempt->kind == guess->kind);
}

bool attempt_consider(struct predictor *predictor, const struct guess *guess, bool is_needed,
                      double chance, uint64_t trigger, double now)
{
    const struct predictor_host *host = &predictor->host;
    double cost = predictor->settings.prefetch_cost;
    if (cost >= 1 || chance < cost)
        return false;
    if (!is_needed) {
        host->keep(host->context, guess);
        return false;
    }
    if (forbids(record_find(predictor, ATTEMPTS, guess->id), guess, now))
        return false;
    struct scope delivery = delivery_scope(predictor, guess);
    chance *= delivery_chance(predictor, delivery, guess->kind, now);
    struct attempt *attempt = chance < cost ? NULL : record_enter(predictor, ATTEMPTS, guess->id);
    if (!attempt)
        return false;
    *attempt = (struct attempt){.record = attempt->record,
                                .delivery = delivery,
                                .trigger = trigger,
                                .chance = (float)chance,
                                .kind = (uint8_t)guess->kind};
    record_touch(&attempt->record, now);
    bool is_taken = host->fetch(host->context, guess);
    if (!is_taken)
        record_remove(predictor, ATTEMPTS, attempt);
    return is_taken;
}

void predictor_settle(struct predictor *predictor, uint64_t id, enum guess_result result,
                      double now)
{
    struct attempt *attempt = record_find(predictor, ATTEMPTS, id);
    if (!attempt || attempt->state != ATTEMPT_ASKED)
        return;
    if (result == GUESS_SKIPPED) {
        record_remove(predictor, ATTEMPTS, attempt);
        return;
    }
    attempt->state = result == GUESS_STORED ? ATTEMPT_STORED : ATTEMPT_FAILED;
    predictor->status.made[attempt->kind]++;
    predictor->status.used[attempt->kind] += attempt->is_requested && result == GUESS_STORED;
    delivery_note(predictor, attempt->delivery.broad, attempt, now);
    delivery_note(predictor, attempt->delivery.narrow, attempt, now);
    tables_trim(predictor, now);
}

void attempt_note_answer(struct predictor *predictor, uint64_t id, const struct answer *answer,
                         double now)
{
    struct attempt *attempt = record_find(predictor, ATTEMPTS, id);
    if (!attempt || attempt->is_requested)
        return;
    double age = now - attempt->record.touched;
    if (attempt->state == ATTEMPT_ASKED) {
        attempt->is_requested = answer->is_from_cache;
        return;
    }
    attempt->is_requested = true;
    if (attempt->state != ATTEMPT_STORED || age >= answer->lifetime + answer->fetch_seconds)
        return;
    if (answer->is_from_cache) {
        predictor->status.used[attempt->kind]++;
    } else if (age < fmin(answer->lifetime, FOLLOW_SECONDS)) { /* evicted, or another variant */
        tally_succeed(predictor, attempt->delivery.broad, -1);
        tally_succeed(predictor, attempt->delivery.narrow, -1);
    }
}

bool predictor_explain(const struct predictor *predictor, uint64_t id, struct guess_cause *cause)
{
    const struct attempt *attempt = record_find(predictor, ATTEMPTS, id);
    if (!attempt || attempt->state != ATTEMPT_STORED)
        return false;
    const struct node *trigger = record_find(predictor, NODES, attempt->trigger);
    *cause = (struct guess_cause){attempt->kind, trigger ? node_url(trigger) : STR(""),
                                  attempt->chance, attempt->record.touched};
    return true;
}
