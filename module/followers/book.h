/* The book of bets, which turns counts into chances that hold on this site.
 *
 * Every follower that is not fresh is a bet, whether it is fetched or not. The outcomes train a
 * logistic regression, which begins by believing the counts and learns where they mislead: for
 * which kind of guess, which agent, which page. */
#pragma once

#include "followers/state.h"

enum {
    MEASURES = 4,
    TRAITS = 16,
};

/* What is known of a follower. */
struct evidence {
    double chance; /* by the counts alone */
    uint64_t kind; /* each has weights of its own */
    double measures[MEASURES];
    uint64_t traits[TRAITS]; /* each value of each has a weight; 0 is none */
};

struct bet {
    uint64_t earlier; /* the number of the one before on the same object */
    uint64_t client;
    double time;
    uint32_t steps; /* that the client had taken */
    float log_odds;
    float within; /* the seconds that the object would be fresh */
    float lead;
    float weight;
    float measures[MEASURES];
    uint16_t slots[MEASURES + TRAITS];
    uint8_t slot_count;
    uint8_t outcome;
};

struct weight {
    float value;
    float squares; /* of its recent gradients */
};

struct book {
    size_t weight_count; /* both are powers of two */
    size_t bet_count;
    uint64_t first_open; /* bets are numbered from 1 */
    uint64_t next;
    struct bet *bets;
    struct weight weights[];
};

/* Creates the book if need be. NULL without memory. */
struct book *book_open(struct predictor *predictor);

/* Drops the book if it is not of the size that the memory allows. */
void book_fit(struct predictor *predictor);

/* Fills in the bet's features, and returns its chance. */
double book_quote(const struct book *book, const struct evidence *evidence, struct bet *bet);

/* Does nothing if the book is full. */
void book_place(struct book *book, struct node *target, const struct bet *bet);

/* The object has been requested, which decides the bets on it. Only the bet's own client wins it,
 * and within its next few steps: what is merely popular is the policy's concern. */
void book_note_request(struct book *book, struct node *node, const struct client *client,
                       double now);

/* It is being fetched for a later trigger, so the bets before would have changed nothing. */
void book_void(struct book *book, struct node *node);

/* Learns from the bets whose time is up. */
void book_settle(struct book *book, double now);
