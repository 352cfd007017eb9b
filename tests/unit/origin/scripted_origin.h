/* An origin on a thread of its own, which gives its answers in order, one for each request. */
#pragma once

#include <poll.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <unistd.h>

#include "../unit.h"
#include "base/address.h"

struct answer {
    struct str bytes;
    bool then_closes;
};

struct scripted_origin {
    const struct answer *answers;
    size_t answer_count;
    char url[sizeof "http://" + ADDRESS_TEXT_SIZE];
    int listener;
    pthread_t thread;
    atomic_int connection; /* the latest; it serves one at a time */
    atomic_uint accepted;
    atomic_uint closed;
    char request[1024]; /* the latest, to be read once the origin has stopped */
};

static bool scripted_origin_read(struct scripted_origin *origin, int connection)
{
    char request[sizeof origin->request] = {0};
    for (size_t length = 0; !strstr(request, "\r\n\r\n"); length++)
        if (length == sizeof request - 1 || recv(connection, request + length, 1, 0) != 1)
            return false;
    memcpy(origin->request, request, sizeof request);
    return true;
}

static void *scripted_origin_run(void *argument)
{
    struct scripted_origin *origin = argument;
    size_t next = 0;
    for (int connection; (connection = accept(origin->listener, NULL, NULL)) >= 0;) {
        origin->connection = connection;
        origin->accepted++;
        while (scripted_origin_read(origin, connection) && next < origin->answer_count) {
            struct answer answer = origin->answers[next++];
            send(connection, answer.bytes.ptr, answer.bytes.len, MSG_NOSIGNAL);
            if (answer.then_closes)
                break;
        }
        close(connection);
        origin->closed++;
    }
    return NULL;
}

static void scripted_origin_start(struct scripted_origin *origin, const struct answer *answers,
                                  size_t count)
{
    *origin = (struct scripted_origin){.answers = answers, .answer_count = count};
    struct address address;
    char text[ADDRESS_TEXT_SIZE];
    assert_true(address_parse_host(STR("127.0.0.1"), &address));
    origin->listener = socket(AF_INET, SOCK_STREAM, 0);
    assert_int_equal(bind(origin->listener, &address.any, address_length(&address)), 0);
    assert_int_equal(getsockname(origin->listener, &address.any, &(socklen_t){sizeof address}), 0);
    assert_int_equal(listen(origin->listener, 8), 0);
    snprintf(origin->url, sizeof origin->url, "http://%s", address_format(&address, text).ptr);
    assert_int_equal(pthread_create(&origin->thread, NULL, scripted_origin_run, origin), 0);
}

/* Once its client has closed every connection. */
static void scripted_origin_stop(struct scripted_origin *origin)
{
    shutdown(origin->listener, SHUT_RDWR);
    pthread_join(origin->thread, NULL);
    close(origin->listener);
}
