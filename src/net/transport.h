/* The bytes of one socket, to a client or an origin, through TLS if it has that.
 *
 * A worker serves one connection at a time, for a turn. During its turn a transport borrows the
 * worker's buffers, and afterwards it keeps only what is left over, which is usually nothing. The
 * socket is edge-triggered, so the transport remembers whether a read or a write can succeed and
 * makes no system call that it knows would fail. */
#pragma once

#include "base/buffer.h"
#include "net/page_pipe.h"
#include "net/socket_calls.h"

struct ssl_st;

enum {
    /* What is read is often written on as it is. The kernel's largest packet is just under 64 KB,
     * and the crumb that would be left over costs nearly as much as another whole one. */
    TRANSPORT_READ_BYTES = 63 * 1024,
    TRANSPORT_EARLY_BYTES = 4 * 1024 + 128, /* off a power of two, to spread rooms over the cache */
    TRANSPORT_BATCH_BYTES = 64 * 1024,      /* output is sent at this size, or when the turn ends */
    TRANSPORT_MANY_PAGES = 512 * 1024,      /* fewer bytes are cheaper to copy than to lend */
};

/* What the transports of one thread share. */
struct transport_commons {
    char input[TRANSPORT_READ_BYTES];
    struct buffer batch;     /* what the protocol has written in this turn */
    struct buffer records;   /* the same, encrypted */
    struct page_pipe pages;  /* opened by an owner that writes pages */
    const char *tls_failure; /* static: why OpenSSL last gave up, or NULL if it did not say */
    struct bio_method_st *bio_method;
};

struct transport {
    int socket;
    bool readable;
    bool writable;
    bool hung_up;     /* the peer's FIN has arrived, perhaps behind data */
    bool ended;       /* all that the peer will ever send has been read */
    bool failed;      /* nothing more can be read or written */
    bool has_read;    /* in this turn */
    bool has_written; /* in this turn */
    size_t moved;     /* bytes read and written since the owner last zeroed this */
    size_t allowance; /* bytes that this turn may still move, so that others get theirs */

    /* What has been read and not consumed. The protocol consumes by skipping. The bytes stay in
     * place until the next transport_read or the end of the turn. */
    struct str input;

    struct str early;     /* taken from the socket before the turn needed it */
    struct buffer unread; /* holds `input` between turns */
    struct buffer unsent; /* what the socket would not take, as it goes on the wire */
    struct ssl_st *ssl;
    struct transport_commons *commons;
};

/* On zeroed memory. False without memory; free it all the same. */
bool transport_commons_init(struct transport_commons *commons);
void transport_commons_free(struct transport_commons *commons);

/* Takes over the socket and `ssl` unless it fails, for want of memory. `ssl` is NULL if plain. */
bool transport_open(struct transport *transport, int socket, struct ssl_st *ssl,
                    struct transport_commons *commons);

/* With `reset` the peer gets an RST, and the kernel drops what it has not yet sent. */
void transport_close(struct transport *transport, bool reset);

/* `events` are libevent's. The calls below are made between these two. */
void transport_begin_turn(struct transport *transport, short events);
void transport_end_turn(struct transport *transport);

/* After a turn, unless a write is sure to follow. A reset that came with the last bytes read
 * raises no event of its own, and libevent does not report it, so only a write would show it. */
void transport_check_reset(struct transport *transport);

/* These move a turn's first read to before it, if the turn is sure to call transport_read. Make the
 * planned call, unless its size is 0, and then finish. */
struct socket_call transport_plan_read(const struct transport *transport,
                                       char room[TRANSPORT_EARLY_BYTES]);
void transport_finish_read(struct transport *transport, const struct socket_call *call);

/* These move a turn's last write to after it. The first, just before the turn ends, swaps the
 * output into the empty `held`. The others must follow before the next turn, as for a read. The
 * last is false if the socket did not take it all. */
void transport_hold_output(struct transport *transport, struct buffer *held);
struct socket_call transport_plan_send(const struct transport *transport,
                                       const struct buffer *held);
bool transport_finish_send(struct transport *transport, struct buffer *held,
                           const struct socket_call *call);

/* Gives up the rest of the turn. Another follows when the other connections have had theirs. */
static inline void transport_yield(struct transport *transport)
{
    transport->allowance = 0;
}

/* Takes the TLS handshake as far as it can go. True once it is complete. */
bool transport_handshake(struct transport *transport);

/* False if transport_read would certainly find nothing. */
bool transport_may_read(const struct transport *transport);

/* Whether a TLS record has come in part. Ask once transport_read has found nothing to add. */
bool transport_is_within_record(const struct transport *transport);

/* Whether it has TLS, and the peer's closing alert has not come. */
bool transport_lacks_closing_alert(const struct transport *transport);

/* Adds to `input`. False if there is nothing to add for now. */
bool transport_read(struct transport *transport);

/* Whether more output is welcome. If it is not, a later turn will come when it is. */
bool transport_has_room(struct transport *transport);

/* Where to append heads and framing. Anything of bounded size may be appended without room. */
static inline struct buffer *transport_output(struct transport *transport)
{
    return &transport->commons->batch;
}

/* Writes some of `bytes` after the output, and returns how many. Call it only when there is room.
 * Many bytes go straight from where they are. */
size_t transport_write(struct transport *transport, struct str bytes);

/* The same for bytes that meet the terms of net/page_pipe.h, which need not be copied at all. */
size_t transport_write_pages(struct transport *transport, struct str bytes);

/* Sends the output now. True if the kernel has taken all that was ever written. */
bool transport_flush(struct transport *transport);

/* Ends TLS, if there is any, with its closing alert. What is read from then on is not decrypted. */
void transport_end_tls(struct transport *transport);

/* Seconds since the kernel last sent the client any data. It may go on for long after the last
 * write, out of its own buffer. */
double transport_silence(const struct transport *transport);
