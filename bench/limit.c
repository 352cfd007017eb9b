/* The least that an HTTP server can do: it answers every read with one prepared response, and
 * parses nothing. It is the benchmark's limit, and its origin.
 *
 * usage: limit PORT BODY_BYTES CACHE_CONTROL
 *
 * It listens on 127.0.0.1. For each line on standard input it prints how many responses it has
 * begun, and at the end of that input it exits. */
#include <err.h>
#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <unistd.h>

enum {
    MOST_SOCKETS = 65536,
    EVENTS_AT_ONCE = 1024,
    HEAD_ROOM = 1024,
    READ_BYTES = 16 * 1024,
};

struct limit {
    int poller;
    int listener;
    char *response;
    size_t response_size;
    unsigned long responses;
    size_t unsent[MOST_SOCKETS];
};

static void limit_watch(const struct limit *limit, int descriptor, uint32_t events)
{
    struct epoll_event event = {.events = events, .data.fd = descriptor};
    if (descriptor >= MOST_SOCKETS || epoll_ctl(limit->poller, EPOLL_CTL_ADD, descriptor, &event))
        err(EXIT_FAILURE, "cannot watch descriptor %d", descriptor);
}

static void limit_prepare_response(struct limit *limit, size_t body_size, const char *cache_control)
{
    limit->response = malloc(HEAD_ROOM + body_size);
    if (!limit->response)
        err(EXIT_FAILURE, "cannot hold the response");
    int head_size = snprintf(limit->response, HEAD_ROOM,
                             "HTTP/1.1 200 OK\r\nContent-Type: application/octet-stream\r\n"
                             "Cache-Control: %.500s\r\nContent-Length: %zu\r\n\r\n",
                             cache_control, body_size);
    memset(limit->response + head_size, 'x', body_size);
    limit->response_size = (size_t)head_size + body_size;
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
    for (int client; (client = accept4(limit->listener, NULL, NULL, SOCK_NONBLOCK)) >= 0;) {
        limit_watch(limit, client, EPOLLIN | EPOLLOUT | EPOLLET);
        limit->unsent[client] = 0;
    }
}

static void limit_serve(struct limit *limit, int client, uint32_t events)
{
    size_t *unsent = &limit->unsent[client];
    if (events & EPOLLIN) {
        char request[READ_BYTES];
        if (recv(client, request, sizeof request, 0) <= 0) {
            close(client);
            return;
        }
        *unsent = limit->response_size;
        limit->responses++;
    }
    if (*unsent == 0)
        return;
    const char *rest = limit->response + limit->response_size - *unsent;
    ssize_t sent = send(client, rest, *unsent, MSG_NOSIGNAL);
    if (sent >= 0)
        *unsent -= (size_t)sent;
    else if (errno != EAGAIN)
        close(client);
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
    if (count != 4)
        errx(EXIT_FAILURE, "usage: limit PORT BODY_BYTES CACHE_CONTROL");
    limit.poller = epoll_create1(0);
    limit_prepare_response(&limit, strtoul(arguments[2], NULL, 10), arguments[3]);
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
