#include "hazard/margin.h"

#include <math.h>

#include "base/macros.h"

/* Duels are decided in clumps, so it takes hundreds to move the margin far. */
#define STEP 0.008F
#define WIDEST 4.0F

/* Leaves a key that belongs in another seat. */
static void vacate(struct margin *margin, unsigned seat)
{
    margin->seats[seat].until = -INFINITY;
    STORE_RELAXED(margin->keys[seat], margin_seat(0) == seat);
}

void margin_init(struct margin *margin)
{
    margin->factor = 1;
    for (unsigned seat = 0; seat < MARGIN_SEATS; seat++)
        vacate(margin, seat);
}

void margin_start_duel(struct margin *margin, struct duellist newcomer, struct duellist rival,
                       double now, double until)
{
    unsigned first = margin_seat(newcomer.key);
    unsigned second = margin_seat(rival.key);
    if (first == second || margin->seats[first].until > now || margin->seats[second].until > now)
        return;

    /* A request for the bulkier object saves less for each byte. */
    double least = MIN(newcomer.bulk, rival.bulk);
    margin->seats[first] = (struct seat){until, -STEP * (float)(least / newcomer.bulk), second};
    margin->seats[second] = (struct seat){until, STEP * (float)(least / rival.bulk), first};
    STORE_RELAXED(margin->keys[first], newcomer.key);
    STORE_RELAXED(margin->keys[second], rival.key);
}

void margin_note_request(struct margin *margin, forecache_key key, double now)
{
    if (!margin_may_await(margin, key))
        return;
    unsigned number = margin_seat(key);
    const struct seat *seat = &margin->seats[number];
    if (now < seat->until) {
        float factor = LOAD_RELAXED(margin->factor) * expf(seat->stake);
        STORE_RELAXED(margin->factor, MIN(MAX(factor, 1), WIDEST));
        if (margin->seats[seat->rival].rival == number)
            vacate(margin, seat->rival);
    }
    vacate(margin, number);
}
