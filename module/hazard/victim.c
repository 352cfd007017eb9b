#include "hazard/victim.h"

#include <string.h>

#include "hazard/eviction.h"

/* A choice compares enough partitions to cover about this many objects, and no fewer than
 * FEWEST_COMPARED. So it is exact among a few objects, and among many it takes one of the lowest
 * thousandth or so. */
#define OBJECTS_COMPARED 2048U
#define FEWEST_COMPARED 3U

/* The least share of choices that check a bound at random. */
#define FEWEST_CHECKS 0.125F

/* The most objects that are weighed against a newcomer. */
#define MOST_DISPLACED 32

struct search {
    struct partitions *partitions;
    struct eviction_run *run;
    double now;
    unsigned count;
    struct partition *compared[CONCURRENT_MOST_PARTITIONS + 1];
};

struct victim {
    forecache_key key;
    float size;
    double bulk;
    double index;
};

static unsigned draw_number(struct search *search)
{
    return random_below(&search->run->random, search->partitions->count);
}

static void compare_all(struct search *search)
{
    struct partitions *partitions = search->partitions;
    unsigned number = draw_number(search);
    for (search->count = 0; search->count < partitions->count; search->count++) {
        search->compared[search->count] = &partitions->each[number];
        number = number + 1 < partitions->count ? number + 1 : 0;
    }
}

/* Keys are spread evenly, so any partition tells how many objects the others have. */
static void compare_some(struct search *search)
{
    struct partitions *partitions = search->partitions;
    struct partition *first = &partitions->each[draw_number(search)];
    unsigned wanted = OBJECTS_COMPARED / (LOAD_RELAXED(first->present_count) + 1);
    wanted = MAX(wanted, FEWEST_COMPARED);
    if (2 * wanted > partitions->count) {
        compare_all(search);
        return;
    }
    search->compared[0] = first;
    for (search->count = 1; search->count < wanted; search->count++)
        search->compared[search->count] = &partitions->each[draw_number(search)];
    if (search->run->admission_pending)
        search->compared[search->count++] = partition_of(partitions, search->run->newcomer);
}

/* The partition that shows the lowest rank, or NULL if none has anything to evict. */
static struct partition *find_lowest_partition(const struct search *search, float *runner_up)
{
    struct partition *found = NULL;
    float lowest = *runner_up = INFINITY;
    for (unsigned i = 0; i < search->count; i++) {
        if (search->compared[i] == found)
            continue;
        float rank = LOAD_RELAXED(search->compared[i]->lowest_rank);
        *runner_up = MIN(*runner_up, MAX(rank, lowest));
        if (rank < lowest) {
            found = search->compared[i];
            lowest = rank;
        }
    }
    return found;
}

/* Bounds also go wrong as the model learns, so besides those that have run out, this checks one at
 * random: less often on a busy site, where the model learns less from each request. */
static void review_bounds(const struct search *search)
{
    float share = LOAD_RELAXED(search->partitions->common.learner.throttle.share);
    bool checked = share < 1 && random_unit(&search->run->random) >= MAX(share, FEWEST_CHECKS);
    for (unsigned i = 0; i < search->count; i++) {
        struct partition *partition = search->compared[i];
        if (!LOAD_RELAXED(partition->present_count) ||
            (checked && LOAD_RELAXED(partition->review_at) > search->now))
            continue;
        struct hazard *hazard = partition_enter(partition, search->now);
        eviction_review_lapsed(hazard);
        if (!checked)
            eviction_review_random(hazard);
        checked = true;
        partition_leave(hazard, CHANGED_QUEUES);
    }
}

/* The bytes that must go for the newcomer, if that is still to be decided on; otherwise 0. */
static double room_needed(const struct search *search)
{
    if (!search->run->admission_pending)
        return 0;
    double excess = (double)gauge_estimate(&search->partitions->common.present_bytes) -
                    LOAD_RELAXED(search->partitions->capacity);
    return excess > 0 ? MIN(excess, search->run->newcomer_size) : search->run->newcomer_size;
}

/* Reviews the partition that shows the lowest rank until it shows no higher than any other. Its
 * first object is then kept from other threads' searches, unless it is smaller than `needed`. */
static bool find_lowest(const struct search *search, double needed, struct victim *victim)
{
    for (unsigned tries = 1;; tries++) {
        float runner_up;
        struct partition *partition = find_lowest_partition(search, &runner_up);
        if (!partition)
            return false;
        struct hazard *hazard = partition_enter(partition, search->now);
        struct member *member = eviction_find_lowest(hazard, &victim->index);
        bool found = member && (roster_lowest(&hazard->roster, QUEUE_RANK) <= runner_up ||
                                tries > search->count);
        if (found) {
            victim->key = member->record.key;
            victim->size = member->size;
            victim->bulk = member_bulk(hazard, member);
            if (needed <= member->size && hazard->common->is_shared)
                eviction_note_absent(hazard, member);
        }
        partition_leave(hazard, CHANGED_QUEUES);
        if (found)
            return true;
    }
}

struct displaced {
    forecache_key key;
    double rank;
    double surplus;
    float size;
};

/* Weighs the object that is first in rank, and moves it to the end. */
static bool set_aside(struct search *search, double price, struct displaced *displaced)
{
    float runner_up;
    compare_some(search);
    struct partition *partition = find_lowest_partition(search, &runner_up);
    if (!partition)
        return false;
    struct hazard *hazard = partition_enter(partition, search->now);
    double rank = roster_lowest(&hazard->roster, QUEUE_RANK);
    bool found = rank < SET_ASIDE;
    if (found) {
        uint32_t position = roster_first(&hazard->roster, QUEUE_RANK);
        const struct member *member = roster_at(&hazard->roster, position);
        *displaced = (struct displaced){
            member->record.key, rank, eviction_surplus(hazard, member, price, false), member->size};
        roster_file(&hazard->roster, QUEUE_RANK, position, SET_ASIDE);
    }
    partition_leave(hazard, CHANGED_QUEUES);
    return found;
}

static void put_back(const struct search *search, const struct displaced *displaced)
{
    struct hazard *hazard =
        partition_enter(partition_of(search->partitions, displaced->key), search->now);
    const struct member *member = key_table_find(&hazard->roster.members, displaced->key);
    if (member) {
        uint32_t position = roster_position(&hazard->roster, member);
        if (roster_priority(&hazard->roster, QUEUE_RANK, position) == SET_ASIDE)
            roster_file(&hazard->roster, QUEUE_RANK, position, displaced->rank);
    }
    partition_leave(hazard, CHANGED_QUEUES);
}

/* False if the newcomer has gone meanwhile. */
static bool weigh_newcomer(const struct search *search, double price, double *surplus)
{
    forecache_key key = search->run->newcomer;
    struct hazard *hazard = partition_enter(partition_of(search->partitions, key), search->now);
    const struct member *newcomer = key_table_find(&hazard->roster.members, key);
    bool present = newcomer && newcomer->present;
    if (present)
        *surplus = eviction_surplus(hazard, newcomer, price, true);
    partition_leave(hazard, CHANGED_HISTORIES);
    return present;
}

/* An index is a rate, which is all that matters to an object that is small beside the cache. A
 * large one can have a high index for a few seconds, and in them push out many objects that would
 * have earned for hours. So its surplus must exceed the sum of theirs. They are pushed out
 * once and it may be hit many times, so all of its hits count. */
static bool newcomer_is_outweighed(struct search *search, double bytes, double price)
{
    double balance;
    if (!weigh_newcomer(search, price, &balance))
        return false;
    struct displaced displaced[MOST_DISPLACED];
    int count = 0;
    double loss_a_byte = 0;
    while (count < MOST_DISPLACED && bytes > 0 && balance > 0 &&
           set_aside(search, price, &displaced[count])) {
        const struct displaced *other = &displaced[count++];
        if (other->key == search->run->newcomer)
            continue;
        loss_a_byte = other->surplus / other->size;
        balance -= other->surplus;
        bytes -= other->size;
    }
    while (count-- > 0)
        put_back(search, &displaced[count]);
    return balance <= loss_a_byte * MAX(bytes, 0);
}

/* Whether a requested newcomer outranks the lowest object by less than the margin. */
static bool newcomer_lacks_margin(const struct search *search, const struct victim *lowest)
{
    struct common *common = &search->partitions->common;
    double required = lowest->index * LOAD_RELAXED(common->margin.factor);
    double clear = required * MARGIN_CLOSE;
    struct duellist duellist = {.key = search->run->newcomer};
    double index = INFINITY;
    double until = 0;

    struct hazard *hazard =
        partition_enter(partition_of(search->partitions, duellist.key), search->now);
    const struct roster *roster = &hazard->roster;
    const struct member *newcomer = key_table_find(&roster->members, duellist.key);
    if (newcomer && newcomer->unused_fetches == 0 &&
        roster_priority(roster, QUEUE_RANK, roster_position(roster, newcomer)) < clear) {
        index = eviction_appraise(hazard, newcomer, clear, lowest->index, &until);
        duellist.bulk = member_bulk(hazard, newcomer);
    }
    partition_leave(hazard, CHANGED_HISTORIES);

    if (index < clear && index > required / MARGIN_CLOSE)
        common_start_duel(common, duellist, (struct duellist){lowest->key, lowest->bulk},
                          &search->run->random, search->now, until);
    return index < required;
}

/* Does nothing if the object has gone meanwhile. */
static void refile(const struct search *search, forecache_key key,
                   void (*file)(struct hazard *hazard, struct member *member))
{
    struct hazard *hazard = partition_enter(partition_of(search->partitions, key), search->now);
    struct member *member = key_table_find(&hazard->roster.members, key);
    if (member && member->present)
        file(hazard, member);
    partition_leave(hazard, CHANGED_QUEUES);
}

/* Decides on a newcomer that needs `bytes` and is not itself the lowest. */
static bool newcomer_is_refused(struct search *search, const struct victim *lowest, double bytes)
{
    struct partitions *partitions = search->partitions;
    if (newcomer_lacks_margin(search, lowest)) {
        if (partitions->common.is_shared)
            refile(search, lowest->key, eviction_note_stored); /* find_lowest may have hidden it */
        return true;
    }
    if (bytes <= lowest->size)
        return false;
    if (!LOAD_RELAXED(partitions->counts_bytes))
        return newcomer_is_outweighed(search, bytes,
                                      fmax(partitions_price(partitions), lowest->index));

    /* Where a miss costs its size, one hit on the newcomer repays a miss on all that it displaces.
     * The worst outcome would be to evict most of those, and then the newcomer after all. */
    refile(search, search->run->newcomer, eviction_spare);
    return false;
}

/* `leaving` and `arriving` are in bytes. The latter is 0 for all but a newcomer's first victim. */
static void move_prices(const struct search *search, const struct victim *lowest, float leaving,
                        float arriving)
{
    struct common *common = &search->partitions->common;
    struct threshold *threshold = common_open_threshold(common, &search->run->random, search->now);
    if (!threshold)
        return;
    if (arriving > 0)
        pressure_note(&common->pressure, search->now,
                      arriving / LOAD_RELAXED(common->evictions.share), &common->surcharges);
    double rest = (double)gauge_estimate(&common->present_bytes) - leaving;
    if (lowest->key == search->run->newcomer && lowest->index < threshold->price)
        threshold_note_refusal(threshold, rest);
    else
        threshold_note_victim(threshold, lowest->index, rest);
    common_close_threshold(common);
}

bool victim_choose(struct partitions *partitions, struct eviction_run *run, double now,
                   forecache_key *key)
{
    struct search search; /* an initialiser would clear all of `compared` */
    search.partitions = partitions;
    search.run = run;
    search.now = now;
    if (!run->random.state)
        memcpy(&run->random.state, &now, sizeof now);

    struct victim lowest;
    double needed = room_needed(&search);
    compare_some(&search);
    review_bounds(&search);
    if (!find_lowest(&search, needed, &lowest)) {
        compare_all(&search);
        if (!find_lowest(&search, needed, &lowest))
            return false;
    }
    run->admission_pending = false;
    bool refused =
        needed > 0 && lowest.key != run->newcomer && newcomer_is_refused(&search, &lowest, needed);
    *key = refused ? run->newcomer : lowest.key;
    move_prices(&search, &lowest, refused ? run->newcomer_size : lowest.size,
                needed > 0 ? run->newcomer_size : 0);
    return true;
}
