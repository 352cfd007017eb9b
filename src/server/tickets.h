/* The keys that seal TLS session tickets. They live only in memory and are replaced twice a day,
 * so that a key stolen today opens no traffic recorded last week. Safe from any thread. */
#pragma once

#include <pthread.h>
#include <stdbool.h>

enum {
    TICKET_KEY_SECONDS = 12 * 60 * 60, /* a key seals for this long, then opens for as long again */
    TICKET_NAME_BYTES = 16,
    TICKET_SECRET_BYTES = 32,
};

struct ticket_key {
    unsigned char name[TICKET_NAME_BYTES];
    unsigned char cipher[TICKET_SECRET_BYTES];
    unsigned char mac[TICKET_SECRET_BYTES];
};

struct tickets {
    pthread_mutex_t lock;
    double replace_at;
    struct ticket_key current;
    struct ticket_key previous;
};

void tickets_init(struct tickets *tickets);
void tickets_free(struct tickets *tickets);

/* Copies the key that seals now, or the one of that name. False if there is none. */
bool tickets_sealing_key(struct tickets *tickets, double now, struct ticket_key *key);
bool tickets_opening_key(struct tickets *tickets, double now,
                         const unsigned char name[TICKET_NAME_BYTES], struct ticket_key *key);
