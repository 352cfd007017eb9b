#include "redis/channel.h"

#include <errno.h>
#include <event2/event.h>
#include <linux/sockios.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/macros.h"

void channel_close(struct channel *channel)
{
    SSL_free(channel->ssl);
    if (channel->socket >= 0)
        close(channel->socket);
    *channel = CHANNEL_CLOSED;
}

/* `code` is an errno, or 0 if the server has ended the stream. */
static const char *channel_describe_end(const struct channel *channel, int code)
{
    bool closed = !code || code == ECONNRESET || code == EPIPE;
    if (!closed)
        return strerror(code);
    if (channel->has_heard)
        return "the server closed the connection";
    return channel->ssl ? "the server closed the connection without a reply (it may have too many "
                          "clients, want a redis_cert_file, or not speak TLS)"
                        : "the server closed the connection without a reply (if it speaks TLS, "
                          "use rediss://)";
}

static const char *channel_describe_tls_error(const struct channel *channel)
{
    long verdict = SSL_get_verify_result(channel->ssl);
    if (verdict == X509_V_ERR_HOSTNAME_MISMATCH)
        return "its TLS certificate is for another host";
    if (verdict == X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY ||
        verdict == X509_V_ERR_SELF_SIGNED_CERT_IN_CHAIN ||
        verdict == X509_V_ERR_DEPTH_ZERO_SELF_SIGNED_CERT)
        return "its TLS certificate is from an unknown authority (see redis_ca_file)";
    if (verdict != X509_V_OK)
        return X509_verify_cert_error_string(verdict);

    unsigned long code = ERR_peek_error();
    if (ERR_GET_REASON(code) == SSL_R_TLSV13_ALERT_CERTIFICATE_REQUIRED)
        return "it wants a TLS certificate from its clients (see redis_cert_file)";
    if (ERR_GET_REASON(code) == SSL_R_TLSV1_ALERT_UNKNOWN_CA)
        return "it does not trust the TLS certificate in redis_cert_file";
    if (ERR_GET_REASON(code) == SSL_R_WRONG_VERSION_NUMBER)
        return "it does not speak TLS on this port";
    const char *reason = ERR_reason_error_string(code);
    return reason ? reason : "TLS failed";
}

/* Before each call into OpenSSL, as SSL_get_error goes by what the thread's last failure left. */
static void forget_errors(void)
{
    ERR_clear_error();
    errno = 0;
}

/* After a call into OpenSSL that did not succeed: what it waits for, or 0 if it has failed. */
static short channel_tls_stopped(struct channel *channel, int result)
{
    int code = errno;
    switch (SSL_get_error(channel->ssl, result)) {
    case SSL_ERROR_WANT_READ:
        return EV_READ;
    case SSL_ERROR_WANT_WRITE:
        return EV_WRITE;
    case SSL_ERROR_SSL:
        channel->failure = channel_describe_tls_error(channel);
        return 0;
    default:
        if (!channel->failure)
            channel->failure = channel_describe_end(channel, code);
        return 0;
    }
}

short channel_shake_hands(struct channel *channel)
{
    forget_errors();
    int result = SSL_do_handshake(channel->ssl);
    if (result == 1)
        return 0;
    return channel_tls_stopped(channel, result);
}

size_t channel_read(struct channel *channel, char *room, size_t size)
{
    size_t count = 0;
    if (channel->ssl) {
        forget_errors();
        if (!SSL_read_ex(channel->ssl, room, size, &count))
            channel_tls_stopped(channel, 0);
    } else {
        ssize_t result = read(channel->socket, room, size);
        if (result == 0 || (result < 0 && errno != EAGAIN))
            channel->failure = channel_describe_end(channel, result ? errno : 0);
        count = (size_t)MAX(result, 0);
    }
    channel->has_heard |= count > 0;
    return count;
}

/* Writes one record. Small commands share it, as each record costs a system call. */
static size_t channel_encrypt(struct channel *channel, const struct iovec *pieces, size_t count)
{
    char record[CHANNEL_RECORD_SIZE];
    size_t length = 0, taken = 0;
    for (size_t i = 0; i < count && length < sizeof record; i++) {
        size_t part = MIN(pieces[i].iov_len, sizeof record - length);
        memcpy(record + length, pieces[i].iov_base, part);
        length += part;
    }
    forget_errors();
    if (!SSL_write_ex(channel->ssl, record, length, &taken))
        channel_tls_stopped(channel, 0);
    channel->written = (int64_t)BIO_number_written(SSL_get_wbio(channel->ssl));
    return taken;
}

size_t channel_write(struct channel *channel, struct iovec *pieces, size_t count)
{
    if (channel->ssl)
        return channel_encrypt(channel, pieces, count);
    struct msghdr message = {.msg_iov = pieces, .msg_iovlen = count};
    ssize_t result = sendmsg(channel->socket, &message, MSG_NOSIGNAL);
    if (result < 0 && errno != EAGAIN)
        channel->failure = channel_describe_end(channel, errno);
    channel->written += MAX(result, 0);
    return (size_t)MAX(result, 0);
}

int64_t channel_delivered(const struct channel *channel)
{
    int unacknowledged = 0;
    ioctl(channel->socket, SIOCOUTQ, &unacknowledged);
    return channel->written - unacknowledged;
}
