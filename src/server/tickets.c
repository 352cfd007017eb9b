#include "server/tickets.h"

#include <openssl/crypto.h>
#include <openssl/rand.h>
#include <string.h>

void tickets_init(struct tickets *tickets)
{
    *tickets = (struct tickets){.replace_at = -TICKET_KEY_SECONDS};
    pthread_mutex_init(&tickets->lock, NULL);
}

void tickets_free(struct tickets *tickets)
{
    pthread_mutex_destroy(&tickets->lock);
    OPENSSL_cleanse(tickets, sizeof *tickets);
}

static bool ticket_key_draw(struct ticket_key *key)
{
    return RAND_priv_bytes((unsigned char *)key, sizeof *key) == 1;
}

/* With the lock held. False if the keys are too old and no new ones could be drawn. */
static bool tickets_rotate(struct tickets *tickets, double now)
{
    if (now < tickets->replace_at)
        return true;
    bool still_opens = now < tickets->replace_at + TICKET_KEY_SECONDS;
    tickets->previous = tickets->current;
    if (!ticket_key_draw(&tickets->current) ||
        (!still_opens && !ticket_key_draw(&tickets->previous)))
        return false;
    tickets->replace_at = (still_opens ? tickets->replace_at : now) + TICKET_KEY_SECONDS;
    return true;
}

bool tickets_sealing_key(struct tickets *tickets, double now, struct ticket_key *key)
{
    pthread_mutex_lock(&tickets->lock);
    bool found = tickets_rotate(tickets, now);
    *key = tickets->current;
    pthread_mutex_unlock(&tickets->lock);
    return found;
}

bool tickets_opening_key(struct tickets *tickets, double now,
                         const unsigned char name[TICKET_NAME_BYTES], struct ticket_key *key)
{
    pthread_mutex_lock(&tickets->lock);
    bool usable = tickets_rotate(tickets, now);
    bool is_current = memcmp(name, tickets->current.name, TICKET_NAME_BYTES) == 0;
    *key = is_current ? tickets->current : tickets->previous;
    pthread_mutex_unlock(&tickets->lock);
    return usable && memcmp(name, key->name, TICKET_NAME_BYTES) == 0;
}
