/* The least that an HTTP server can do: it answers every read with a prepared response. It is the
 * benchmark's limit, and its origin. It looks only at how a request begins: "GET /private" gets
 * no-store, and a POST is read to the end of its Content-Length.
 *
 * usage: limit PORT BODY CACHE_CONTROL [CERTIFICATE_AND_KEY]
 *
 * BODY is a number of bytes, or the absolute path of a gzipped page, which is sent as such.
 *
 * It listens on 127.0.0.1. For each line on standard input it prints how many responses it has
 * begun, and at the end of that input it exits. */
#include <err.h>
#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    MOST_SOCKETS = 65536,
    EVENTS_AT_ONCE = 1024,
    HEAD_ROOM = 1024,
    READ_BYTES = 256 * 1024,
};

struct response {
    char *bytes;
    size_t size;
};

struct client {
    SSL *ssl;
    size_t unread; /* of an upload */
    struct response unsent;
};

struct limit {
    int poller;
    int listener;
    SSL_CTX *tls;
    struct response usual;
    struct response private;
    unsigned long responses;
    char input[READ_BYTES + 1];
    struct client clients[MOST_SOCKETS];
};

static void limit_watch(const struct limit *limit, int descriptor, uint32_t events)
{
    struct epoll_event event = {.events = events, .data.fd = descriptor};
    if (descriptor >= MOST_SOCKETS || epoll_ctl(limit->poller, EPOLL_CTL_ADD, descriptor, &event))
        err(EXIT_FAILURE, "cannot watch descriptor %d", descriptor);
}

static size_t page_size(FILE *page, const char *path)
{
    struct stat status;
    if (!page || fstat(fileno(page), &status))
        err(EXIT_FAILURE, "cannot read %s", path);
    return (size_t)status.st_size;
}

static struct response response_prepare(const char *body, const char *cache_control)
{
    FILE *page = *body == '/' ? fopen(body, "rb") : NULL;
    size_t body_size = *body == '/' ? page_size(page, body) : strtoul(body, NULL, 10);
    char *bytes = malloc(HEAD_ROOM + body_size);
    if (!bytes)
        err(EXIT_FAILURE, "cannot hold the response");
    int head_size = snprintf(bytes, HEAD_ROOM,
                             "HTTP/1.1 200 OK\r\nContent-Type: %s\r\n"
                             "Cache-Control: %.500s\r\nContent-Length: %zu\r\n\r\n",
                             page ? "text/html\r\nContent-Encoding: gzip\r\nVary: Accept-Encoding"
                                  : "application/octet-stream",
                             cache_control, body_size);
    memset(bytes + head_size, 'x', body_size);
    if (page && (fread(bytes + head_size, 1, body_size, page) != body_size || fclose(page)))
        errx(EXIT_FAILURE, "cannot read %s", body);
    return (struct response){bytes, (size_t)head_size + body_size};
}

static void limit_use_tls(struct limit *limit, const char *path)
{
    limit->tls = SSL_CTX_new(TLS_server_method());
    if (!limit->tls || !SSL_CTX_use_certificate_chain_file(limit->tls, path) ||
        !SSL_CTX_use_PrivateKey_file(limit->tls, path, SSL_FILETYPE_PEM) ||
        !SSL_CTX_set_ciphersuites(limit->tls, "TLS_AES_128_GCM_SHA256"))
        errx(EXIT_FAILURE, "cannot use the certificate in %s", path);
    SSL_CTX_set_read_ahead(limit->tls, 1);
    signal(SIGPIPE, SIG_IGN);
}

static void limit_listen(struct limit *limit, uint16_t port)
{
    const int on = 1;
    struct sockaddr_in address = {
        .sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
    limit->listener = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0);
    if (setsockopt(limit->listener, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) ||
        setsockopt(limit->listener, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on) ||
        bind(limit->listener, (struct sockaddr *)&address, sizeof address) ||
        listen(limit->listener, SOMAXCONN))
        err(EXIT_FAILURE, "cannot listen on port %u", port);
    limit_watch(limit, limit->listener, EPOLLIN);
}

static void limit_accept(struct limit *limit)
{
    for (int socket; (socket = accept4(limit->listener, NULL, NULL, SOCK_NONBLOCK)) >= 0;) {
        limit_watch(limit, socket, EPOLLIN | EPOLLOUT | EPOLLET);
        SSL *ssl = limit->tls ? SSL_new(limit->tls) : NULL;
        if (ssl) {
            SSL_set_fd(ssl, socket);
            SSL_set_accept_state(ssl);
        }
        SSL_free(limit->clients[socket].ssl);
        limit->clients[socket] = (struct client){.ssl = ssl};
    }
}

/* What SSL_read or SSL_write has returned, as recv or send would say it. */
static ssize_t tls_result(const SSL *ssl, int result)
{
    if (result > 0)
        return result;
    int reason = SSL_get_error(ssl, result);
    ERR_clear_error();
    errno = reason == SSL_ERROR_WANT_READ || reason == SSL_ERROR_WANT_WRITE ? EAGAIN : EPIPE;
    return -1;
}

static bool starts_with(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

/* The size of a POST with its body, if its head has come in one read. */
static size_t upload_size(const char *request)
{
    static const char FIELD[] = "\ncontent-length:", END[] = "\r\n\r\n";
    const char *length = strcasestr(request, FIELD), *end = strstr(request, END);
    if (!length || !end)
        errx(EXIT_FAILURE, "an upload has no Content-Length");
    return (size_t)(end - request) + strlen(END) + strtoul(length + strlen(FIELD), NULL, 10);
}

/* False if the connection has ended. */
static bool limit_receive(struct limit *limit, int socket)
{
    struct client *client = &limit->clients[socket];
    char *input = limit->input;
    do {
        ssize_t count = client->ssl
                            ? tls_result(client->ssl, SSL_read(client->ssl, input, READ_BYTES))
                            : recv(socket, input, READ_BYTES, 0);
        if (count <= 0)
            return count < 0 && errno == EAGAIN;
        input[count] = '\0';
        if (!client->unread && starts_with(input, "POST"))
            client->unread = upload_size(input);
        client->unread -= client->unread < (size_t)count ? client->unread : (size_t)count;
    } while (client->unread);
    client->unsent = starts_with(input, "GET /private") ? limit->private : limit->usual;
    limit->responses++;
    return true;
}

static void limit_serve(struct limit *limit, int socket, uint32_t events)
{
    struct response *unsent = &limit->clients[socket].unsent;
    SSL *ssl = limit->clients[socket].ssl;
    if ((events & EPOLLIN) && !limit_receive(limit, socket)) {
        close(socket);
        return;
    }
    if (unsent->size == 0)
        return;
    ssize_t sent = ssl ? tls_result(ssl, SSL_write(ssl, unsent->bytes, (int)unsent->size))
                       : send(socket, unsent->bytes, unsent->size, MSG_NOSIGNAL);
    if (sent >= 0)
        *unsent = (struct response){unsent->bytes + sent, unsent->size - (size_t)sent};
    else if (errno != EAGAIN)
        close(socket);
}

static void limit_report(const struct limit *limit)
{
    char line[HEAD_ROOM];
    if (read(STDIN_FILENO, line, sizeof line) <= 0)
        exit(EXIT_SUCCESS);
    printf("%lu\n", limit->responses);
    fflush(stdout);
}

int main(int count, char **arguments)
{
    static struct limit limit;
    if (count != 4 && count != 5)
        errx(EXIT_FAILURE, "usage: limit PORT BODY CACHE_CONTROL [CERTIFICATE_AND_KEY]");
    limit.poller = epoll_create1(0);
    limit.usual = response_prepare(arguments[2], arguments[3]);
    limit.private = response_prepare(arguments[2], "no-store");
    if (count == 5)
        limit_use_tls(&limit, arguments[4]);
    limit_listen(&limit, (uint16_t)strtoul(arguments[1], NULL, 10));
    limit_watch(&limit, STDIN_FILENO, EPOLLIN);

    for (;;) {
        struct epoll_event events[EVENTS_AT_ONCE];
        int ready = epoll_wait(limit.poller, events, EVENTS_AT_ONCE, -1);
        for (int i = 0; i < ready; i++) {
            if (events[i].data.fd == STDIN_FILENO)
                limit_report(&limit);
            else if (events[i].data.fd == limit.listener)
                limit_accept(&limit);
            else
                limit_serve(&limit, events[i].data.fd, events[i].events);
        }
    }
}
