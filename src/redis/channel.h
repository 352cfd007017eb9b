/* The bytes of one non-blocking socket to Redis, through TLS if it has that. */
#pragma once

#include <sys/uio.h>

#include "redis/tls.h"

enum {
    CHANNEL_RECORD_SIZE = 16 * 1024 /* the most that TLS puts in one record */
};

struct channel {
    int socket;
    struct ssl_st *ssl;  /* NULL if plain */
    const char *failure; /* static; set once the channel is of no more use */
    bool has_heard;      /* from the server, beyond the handshake */
    int64_t written;     /* bytes given to the kernel, as they go on the wire */
};

#define CHANNEL_CLOSED ((struct channel){.socket = -1})

/* Leaves it CHANNEL_CLOSED, which it may be already. */
void channel_close(struct channel *channel);

/* Takes the TLS handshake as far as it can go. Returns EV_READ or EV_WRITE if it must wait for
 * that, and 0 once it is complete or has failed. */
short channel_shake_hands(struct channel *channel);

/* `size` is at least CHANNEL_RECORD_SIZE, so that whatever is left shows as a readable socket.
 * Returns 0 if there is nothing for now, or on a failure. */
size_t channel_read(struct channel *channel, char *room, size_t size);

/* Returns how many bytes it took. The next write must start with those that it did not. */
size_t channel_write(struct channel *channel, struct iovec *pieces, size_t count);

/* How many of the `written` bytes the other end has acknowledged. */
int64_t channel_delivered(const struct channel *channel);
