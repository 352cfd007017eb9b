/* What each client is using, for the limits on one client. A client is an IPv4 address, or the /64
 * of an IPv6 address, since that is the least that a subscriber gets. Safe from any thread.
 *
 * A table has a fixed size. Where it is crowded it forgets the client that uses least, so a flood
 * of addresses neither frees a heavy user nor has anybody refused wrongly. Each table keeps either
 * counts or rates. */
#pragma once

#include "base/address.h"

enum {
    CLIENT_TABLE_CAPACITY = 128 * 1024
};

struct client_table;

struct client_table *client_table_create(struct error *error);
void client_table_destroy(struct client_table *table);

/* The table's name for the client at an address. Never 0. */
uint64_t client_table_key(const struct client_table *table, const struct address *address);

/* Counts one more for the client, unless it has `most` already. */
bool client_table_enter(struct client_table *table, uint64_t key, unsigned most);
void client_table_leave(struct client_table *table, uint64_t key);

/* Takes a token from the client's bucket, which holds `burst` and gains `rate` a second, and
 * returns 0. If it is empty, takes nothing and returns the seconds until it has a token. */
double client_table_spend(struct client_table *table, uint64_t key, double rate, unsigned burst,
                          double now);
