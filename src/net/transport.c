#include "net/transport.h"

#include <errno.h>
#include <event2/event.h>
#include <math.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <sys/socket.h>
#include <unistd.h>

enum {
    TURN_BYTES = 1024 * 1024,

    /* Up to here, a copy costs less than a write that interrupts the round. */
    LARGEST_COPY = 32 * 1024,

    /* No protocol writes this much without room. A client can get here only by provoking replies
     * from the TLS library while it reads nothing. */
    MOST_UNSENT = 1024 * 1024,
};

static void transport_spend(struct transport *transport, size_t bytes)
{
    transport->moved += bytes;
    transport->allowance -= MIN(bytes, transport->allowance);
}

/* Accounts for a read into room of `size`, and returns how many bytes came. */
static size_t socket_received(struct transport *transport, ssize_t result, size_t size)
{
    if (result <= 0) {
        transport->readable = false;
        transport->ended |= result == 0;
        transport->failed |= result < 0 && result != -EAGAIN;
        return 0;
    }
    /* A short read has emptied the socket, except for a FIN, which will raise no further edge. */
    transport->readable = (size_t)result == size || transport->hung_up;
    transport->has_read = true;
    transport_spend(transport, (size_t)result);
    return (size_t)result;
}

static size_t socket_receive(struct transport *transport, char *room, size_t size)
{
    if (!transport->readable || transport->allowance == 0)
        return 0;
    return socket_received(transport, socket_result(recv(transport->socket, room, size, 0)), size);
}

struct socket_call transport_plan_read(const struct transport *transport,
                                       char room[TRANSPORT_EARLY_BYTES])
{
    /* Unless it can write, the protocol would not read after all. */
    bool wanted = transport->readable && transport->writable && transport->input.len == 0;
    return (struct socket_call){transport->socket, room, wanted ? TRANSPORT_EARLY_BYTES : 0, 0};
}

void transport_finish_read(struct transport *transport, const struct socket_call *call)
{
    transport->early =
        (struct str){call->bytes, socket_received(transport, call->result, call->size)};
}

static size_t transport_receive(struct transport *transport, char *room, size_t size)
{
    struct str early = str_take(transport->early, size);
    if (early.len)
        memcpy(room, early.ptr, early.len);
    transport->early = str_skip(transport->early, early.len);
    if (early.len == size)
        return size;
    return early.len + socket_receive(transport, room + early.len, size - early.len);
}

/* Accounts for the result of writing `offered` bytes, and returns how many went. */
static size_t socket_sent(struct transport *transport, ssize_t result, size_t offered)
{
    size_t count = result < 0 ? 0 : (size_t)result;
    transport->failed |= result < 0 && result != -EAGAIN;
    transport->writable = count == offered;
    transport->has_written |= count > 0;
    transport_spend(transport, count);
    return count;
}

static size_t socket_send(struct transport *transport, struct str bytes, int flags)
{
    if (!transport->writable || transport->failed || bytes.len == 0)
        return 0;
    ssize_t result = send(transport->socket, bytes.ptr, bytes.len, MSG_NOSIGNAL | flags);
    return socket_sent(transport, socket_result(result), bytes.len);
}

/* Empties `wire`, keeping what follows its first `sent` bytes for later. */
static void transport_keep_unsent(struct transport *transport, struct buffer *wire, size_t sent)
{
    if (sent < wire->len && !transport->failed) {
        buffer_append(&transport->unsent, str_skip(buffer_str(wire), sent));
        transport->failed = transport->unsent.failed || transport->unsent.len > MOST_UNSENT;
    }
    buffer_clear(wire);
}

/* OpenSSL reads and writes through the transport. Its writes never block: they gather in
 * `records`, so that many records take one system call. */

static int bio_read(BIO *bio, char *room, size_t size, size_t *count)
{
    struct transport *transport = BIO_get_data(bio);
    *count = transport_receive(transport, room, size);
    BIO_clear_retry_flags(bio);
    if (*count == 0)
        BIO_set_retry_read(bio);
    return *count > 0;
}

static int bio_write(BIO *bio, const char *bytes, size_t size, size_t *count)
{
    struct transport *transport = BIO_get_data(bio);
    buffer_append(&transport->commons->records, (struct str){bytes, size});
    *count = size;
    return 1;
}

static long bio_control(UNUSED BIO *bio, int command, UNUSED long number, UNUSED void *pointer)
{
    return command == BIO_CTRL_FLUSH;
}

bool transport_commons_init(struct transport_commons *commons)
{
    commons->bio_method = BIO_meth_new(BIO_TYPE_SOURCE_SINK, "transport");
    return commons->bio_method && BIO_meth_set_read_ex(commons->bio_method, bio_read) &&
           BIO_meth_set_write_ex(commons->bio_method, bio_write) &&
           BIO_meth_set_ctrl(commons->bio_method, bio_control);
}

void transport_commons_free(struct transport_commons *commons)
{
    buffer_free(&commons->batch);
    buffer_free(&commons->records);
    page_pipe_close(&commons->pages);
    BIO_meth_free(commons->bio_method);
}

bool transport_open(struct transport *transport, int socket, SSL *ssl,
                    struct transport_commons *commons)
{
    *transport = (struct transport){.socket = socket, .ssl = ssl, .commons = commons};
    if (!ssl)
        return true;
    BIO *bio = BIO_new(commons->bio_method);
    if (!bio)
        return false;
    BIO_set_data(bio, transport);
    BIO_set_init(bio, 1);
    SSL_set_bio(transport->ssl, bio, bio);
    return true;
}

void transport_close(struct transport *transport, bool reset)
{
    if (reset)
        setsockopt(transport->socket, SOL_SOCKET, SO_LINGER, &(struct linger){.l_onoff = 1},
                   sizeof(struct linger));
    close(transport->socket);
    SSL_free(transport->ssl);
    buffer_free(&transport->unread);
    buffer_free(&transport->unsent);
}

static bool socket_has_error(int socket)
{
    int error = 0;
    return getsockopt(socket, SOL_SOCKET, SO_ERROR, &error, &(socklen_t){sizeof error}) || error;
}

void transport_begin_turn(struct transport *transport, short events)
{
    transport->allowance = TURN_BYTES;
    transport->has_read = transport->has_written = false;
    transport->writable |= (events & EV_WRITE) != 0;
    transport->hung_up |= (events & EV_CLOSED) != 0;
    if (events & EV_READ) {
        /* A client that has stopped sending may still be reading. A reset says that it is not. */
        if (transport->ended)
            transport->failed |= socket_has_error(transport->socket);
        else
            transport->readable = true;
    }
    if (transport->unsent.len) {
        buffer_drain(&transport->unsent, socket_send(transport, buffer_str(&transport->unsent), 0));
        if (transport->unsent.len == 0)
            buffer_free(&transport->unsent);
    }
}

/* Leaves `input` at the end of `unread`, or both empty. Input that was there already stays in
 * place, so that consuming it bit by bit moves nothing. */
static void transport_keep_input(struct transport *transport)
{
    struct buffer *unread = &transport->unread;
    if (transport->input.len == 0) {
        if (unread->data)
            buffer_free(unread);
    } else if (unread->len == 0) {
        buffer_append(unread, transport->input);
        transport->failed |= unread->failed;
        transport->input = buffer_str(unread);
    }
}

void transport_end_turn(struct transport *transport)
{
    transport_flush(transport);
    transport_keep_input(transport);
    transport->failed |= transport->early.len > 0; /* its room is about to be used again */
}

void transport_check_reset(struct transport *transport)
{
    if (transport->has_read && !transport->has_written && !transport->readable)
        transport->failed |= socket_has_error(transport->socket);
}

/* Before any call whose failure goes to SSL_get_error, which would blame it for an error that
 * another user of this thread's queue has left there. Looking is cheaper than clearing. */
static void tls_forget_errors(void)
{
    if (ERR_peek_error())
        ERR_clear_error();
}

/* Takes note of why a call into OpenSSL did not succeed. */
static void transport_tls_stopped(struct transport *transport, int result)
{
    int reason = SSL_get_error(transport->ssl, result);
    if (reason == SSL_ERROR_WANT_READ)
        return;
    if (reason != SSL_ERROR_ZERO_RETURN) {
        transport->commons->tls_failure = ERR_reason_error_string(ERR_peek_error());
        transport_flush(transport); /* the alert that says why */
        transport->failed = true;
        ERR_clear_error();
    }
    transport->ended = true;
    transport->readable = false;
}

bool transport_handshake(struct transport *transport)
{
    tls_forget_errors();
    int result = SSL_do_handshake(transport->ssl);
    if (result != 1)
        transport_tls_stopped(transport, result);
    return result == 1;
}

bool transport_may_read(const struct transport *transport)
{
    return !transport->failed && (transport->early.len || transport->readable ||
                                  (transport->ssl && SSL_has_pending(transport->ssl)));
}

bool transport_is_within_record(const struct transport *transport)
{
    /* A header that has been read, with nothing behind it, does not count as pending. */
    const SSL *ssl = transport->ssl;
    return ssl && (SSL_has_pending(ssl) || strcmp(SSL_rstate_string(ssl), "RB") == 0);
}

bool transport_lacks_closing_alert(const struct transport *transport)
{
    return transport->ssl && !(SSL_get_shutdown(transport->ssl) & SSL_RECEIVED_SHUTDOWN);
}

static size_t transport_decrypt(struct transport *transport, char *room, size_t size)
{
    size_t total = 0;
    tls_forget_errors();
    while (total < size && transport_may_read(transport)) {
        size_t count;
        if (!SSL_read_ex(transport->ssl, room + total, size - total, &count)) {
            if (!SSL_want_read(transport->ssl))
                transport_tls_stopped(transport, 0);
            break;
        }
        total += count;
    }
    return total;
}

bool transport_read(struct transport *transport)
{
    if (!transport_may_read(transport))
        return false;
    transport_keep_input(transport);
    char *room = transport->commons->input;
    size_t count = transport->ssl ? transport_decrypt(transport, room, TRANSPORT_READ_BYTES)
                                  : transport_receive(transport, room, TRANSPORT_READ_BYTES);
    if (count == 0)
        return false;

    struct buffer *unread = &transport->unread;
    if (unread->len == 0) {
        transport->input = (struct str){room, count};
    } else {
        if (unread->len > transport->input.len)
            buffer_drain(unread, unread->len - transport->input.len);
        buffer_append(unread, (struct str){room, count});
        transport->failed |= unread->failed;
        transport->input = buffer_str(unread);
    }
    return !transport->failed;
}

static void transport_encrypt(struct transport *transport, struct str bytes)
{
    size_t count;
    if (bytes.len && !transport->failed &&
        !SSL_write_ex(transport->ssl, bytes.ptr, bytes.len, &count)) {
        transport->failed = true;
        ERR_clear_error();
    }
}

static void transport_encrypt_batch(struct transport *transport)
{
    struct buffer *batch = &transport->commons->batch;
    transport->failed |= batch->failed;
    transport_encrypt(transport, buffer_str(batch));
    buffer_clear(batch);
}

/* The buffer that holds the output as it goes on the wire. */
static struct buffer *transport_seal(struct transport *transport)
{
    struct buffer *wire = &transport->commons->batch;
    if (transport->ssl) {
        transport_encrypt_batch(transport);
        wire = &transport->commons->records;
    }
    transport->failed |= wire->failed;
    return wire;
}

void transport_hold_output(struct transport *transport, struct buffer *held)
{
    struct buffer *wire = transport_seal(transport);
    if (wire->len == 0 || !transport->writable || transport->failed)
        return;
    struct buffer empty = *held;
    *held = *wire;
    *wire = empty;
    transport->has_written = true;
}

struct socket_call transport_plan_send(const struct transport *transport, const struct buffer *held)
{
    return (struct socket_call){transport->socket, held->data, held->len, 0};
}

bool transport_finish_send(struct transport *transport, struct buffer *held,
                           const struct socket_call *call)
{
    transport_keep_unsent(transport, held, socket_sent(transport, call->result, call->size));
    return transport->writable && !transport->failed;
}

bool transport_flush(struct transport *transport)
{
    struct buffer *wire = transport_seal(transport);
    transport_keep_unsent(transport, wire, socket_send(transport, buffer_str(wire), 0));
    return transport->unsent.len == 0 && !transport->failed;
}

bool transport_has_room(struct transport *transport)
{
    const struct buffer *batch = &transport->commons->batch;
    if (batch->len >= TRANSPORT_BATCH_BYTES || batch->failed)
        transport_flush(transport);
    return transport->writable && !transport->failed && transport->allowance > 0;
}

static size_t transport_write_vectored(struct transport *transport, struct str bytes)
{
    struct buffer *batch = &transport->commons->batch;
    size_t ahead = batch->len;
    struct iovec parts[] = {{batch->data, ahead}, {(void *)bytes.ptr, bytes.len}};
    struct msghdr message = {.msg_iov = parts, .msg_iovlen = COUNT_OF(parts)};
    ssize_t result = sendmsg(transport->socket, &message, MSG_NOSIGNAL);
    size_t sent = socket_sent(transport, socket_result(result), ahead + bytes.len);
    transport_keep_unsent(transport, batch, sent);
    return sent > ahead ? sent - ahead : 0;
}

size_t transport_write(struct transport *transport, struct str bytes)
{
    if (bytes.len <= LARGEST_COPY) {
        buffer_append(&transport->commons->batch, bytes);
        return bytes.len;
    }
    if (!transport->ssl)
        return transport_write_vectored(transport, str_take(bytes, TURN_BYTES));

    bytes = str_take(bytes, TRANSPORT_BATCH_BYTES);
    transport_encrypt_batch(transport);
    transport_encrypt(transport, bytes);
    if (transport->commons->records.len >= TRANSPORT_BATCH_BYTES)
        transport_flush(transport);
    return bytes.len;
}

size_t transport_write_pages(struct transport *transport, struct str bytes)
{
    struct transport_commons *commons = transport->commons;
    if (transport->ssl)
        return transport_write(transport, bytes);
    size_t sent = socket_send(transport, buffer_str(&commons->batch), MSG_MORE);
    transport_keep_unsent(transport, &commons->batch, sent);
    if (!transport->writable)
        return 0;
    size_t loaded = page_pipe_load(&commons->pages, bytes);
    if (loaded == 0)
        return transport_write(transport, bytes);
    ssize_t result = page_pipe_send(&commons->pages, loaded, transport->socket);
    return socket_sent(transport, socket_result(result), loaded);
}

void transport_end_tls(struct transport *transport)
{
    if (!transport->ssl)
        return;
    transport_encrypt_batch(transport);
    if (!transport->failed && SSL_is_init_finished(transport->ssl) &&
        SSL_shutdown(transport->ssl) < 0)
        ERR_clear_error();
    transport_flush(transport);
    SSL_free(transport->ssl);
    transport->ssl = NULL;
}

double transport_silence(const struct transport *transport)
{
    struct tcp_info info;
    if (getsockopt(transport->socket, IPPROTO_TCP, TCP_INFO, &info, &(socklen_t){sizeof info}))
        return INFINITY;
    return info.tcpi_last_data_sent / 1000.0;
}
