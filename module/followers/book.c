#include "followers/book.h"

#include <stdlib.h>

enum {
    BOOK_SHARE = 16, /* of the memory, for the weights and again for the bets */
    MOST_WEIGHTS = 1 << 16,
    MOST_BETS = 1 << 14,
};

enum bet_outcome {
    BET_LOST, /* or open */
    BET_WON,
    BET_VOID, /* a fetch would have brought no hit, and cost nothing */
};

/* AdaGrad (Duchi, Hazan and Singer), with old gradients fading so that it never stops learning. */
static const double LEARNING_RATE = 0.1, SQUARES_KEPT = 0.999, FIRST_SQUARES = 0.5;

static size_t count_within(uint64_t bytes, size_t size, size_t most)
{
    while (most * size > bytes)
        most /= 2;
    return most;
}

static size_t weights_allowed(const struct predictor *predictor)
{
    return count_within(predictor->settings.memory / BOOK_SHARE, sizeof(struct weight),
                        MOST_WEIGHTS);
}

static size_t bets_allowed(const struct predictor *predictor)
{
    return count_within(predictor->settings.memory / BOOK_SHARE, sizeof(struct bet), MOST_BETS);
}

struct book *book_open(struct predictor *predictor)
{
    if (predictor->book)
        return predictor->book;
    size_t weights = weights_allowed(predictor), bets = bets_allowed(predictor);
    size_t size = sizeof(struct book) + weights * sizeof(struct weight) + bets * sizeof(struct bet);
    struct book *book = calloc(1, size);
    if (!book)
        return NULL;
    *book = (struct book){weights, bets, 1, 1, (struct bet *)(void *)(book->weights + weights)};
    predictor->book_memory = size;
    return predictor->book = book;
}

void book_fit(struct predictor *predictor)
{
    const struct book *book = predictor->book;
    if (!book || (book->weight_count == weights_allowed(predictor) &&
                  book->bet_count <= bets_allowed(predictor)))
        return;
    free(predictor->book);
    predictor->book = NULL;
    predictor->book_memory = 0;
    for (uint32_t i = 0; i < key_table_count(&predictor->tables[NODES]); i++)
        ((struct node *)key_table_at(&predictor->tables[NODES], i))->last_bet = 0;
}

static double input_at(const struct bet *bet, size_t i)
{
    return i < MEASURES ? bet->measures[i] : 1;
}

static double bet_chance(const struct book *book, const struct bet *bet)
{
    double log_odds = bet->log_odds;
    for (size_t i = 0; i < bet->slot_count; i++)
        log_odds += book->weights[bet->slots[i]].value * input_at(bet, i);
    return chance_of(log_odds);
}

static void add_slot(const struct book *book, struct bet *bet, uint64_t feature)
{
    bet->slots[bet->slot_count++] = (uint16_t)(random_mix(feature) & (book->weight_count - 1));
}

double book_quote(const struct book *book, const struct evidence *evidence, struct bet *bet)
{
    uint64_t salt = random_mix(evidence->kind + 1);
    bet->log_odds = (float)log_odds_of(evidence->chance);
    bet->slot_count = 0;
    for (size_t i = 0; i < MEASURES; i++) {
        bet->measures[i] = (float)evidence->measures[i];
        add_slot(book, bet, salt + i);
    }
    for (size_t i = 0; i < TRAITS; i++)
        if (evidence->traits[i])
            add_slot(book, bet, key_of(salt + MEASURES + i, evidence->traits[i]));
    return bet_chance(book, bet);
}

static struct bet *bet_numbered(const struct book *book, uint64_t number)
{
    return number >= book->first_open ? &book->bets[number & (book->bet_count - 1)] : NULL;
}

void book_place(struct book *book, struct node *target, const struct bet *bet)
{
    if (book->next - book->first_open == book->bet_count)
        return;
    struct bet *placed = &book->bets[book->next & (book->bet_count - 1)];
    *placed = *bet;
    placed->earlier = target->last_bet;
    placed->outcome = BET_LOST;
    target->last_bet = book->next++;
}

void book_note_request(struct book *book, struct node *node, const struct client *client,
                       double now)
{
    for (struct bet *bet = bet_numbered(book, node->last_bet); bet;
         bet = bet_numbered(book, bet->earlier)) {
        double delay = now - bet->time;
        if (delay < bet->within && bet->client == client->record.key.key &&
            client->steps - bet->steps < TRAIL_STEPS)
            bet->outcome = delay < bet->lead ? BET_VOID : BET_WON;
    }
    node->last_bet = 0;
}

void book_void(struct book *book, struct node *node)
{
    for (struct bet *bet = bet_numbered(book, node->last_bet); bet;
         bet = bet_numbered(book, bet->earlier))
        bet->outcome = BET_VOID;
    node->last_bet = 0;
}

static void learn(struct book *book, const struct bet *bet)
{
    double error = ((bet->outcome == BET_WON) - bet_chance(book, bet)) * bet->weight;
    for (size_t i = 0; i < bet->slot_count; i++) {
        struct weight *weight = &book->weights[bet->slots[i]];
        double gradient = error * input_at(bet, i);
        weight->squares = (float)(weight->squares * SQUARES_KEPT + gradient * gradient);
        weight->value += (float)(LEARNING_RATE * gradient / sqrt(FIRST_SQUARES + weight->squares));
    }
}

/* All wait equally long, or the wins, which come early, would outweigh the losses. */
void book_settle(struct book *book, double now)
{
    for (; book->first_open < book->next; book->first_open++) {
        const struct bet *bet = &book->bets[book->first_open & (book->bet_count - 1)];
        if (now - bet->time < FOLLOW_SECONDS)
            break;
        if (bet->outcome != BET_VOID)
            learn(book, bet);
    }
}
