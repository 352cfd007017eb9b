/* Which sockets are parked, and finding one again. */
#include "../unit.h"

#include <event2/event.h>
#include <unistd.h>

#include "base/address.h"
#include "origin/curl/sockets.h"

/* Binds a socket to a loopback port, or to a free one for 0, and gives its address. */
static int socket_at(uint16_t port, struct address *address)
{
    int bound = socket(AF_INET, SOCK_STREAM, 0);
    assert_true(address_parse_host(STR("127.0.0.1"), address));
    address_set_port(address, port);
    assert_int_equal(setsockopt(bound, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)), 0);
    assert_int_equal(bind(bound, &address->any, address_length(address)), 0);
    assert_int_equal(getsockname(bound, &address->any, &(socklen_t){sizeof *address}), 0);
    return bound;
}

TEST(connections_that_share_a_local_port_are_told_apart)
{
    struct sockets sockets = {.base = event_base_new()};
    struct address servers[2], local;
    int listeners[2], clients[2];
    uint16_t port = 0;
    for (size_t i = 0; i < COUNT_OF(servers); i++) {
        listeners[i] = socket_at(0, &servers[i]);
        assert_int_equal(listen(listeners[i], 1), 0);
        clients[i] = socket_at(port, &local);
        port = address_port(&local);
        assert_int_equal(connect(clients[i], &servers[i].any, address_length(&servers[i])), 0);
        assert_true(sockets_adopt(&sockets, clients[i], &servers[i]));
        sockets_park(&sockets, clients[i]);
    }
    assert_int_equal(sockets_unpark(&sockets, port, &servers[1]), clients[1]);
    assert_int_equal(sockets_unpark(&sockets, port, &servers[1]), -1);
    assert_int_equal(sockets_unpark(&sockets, port, &servers[0]), clients[0]);

    sockets_finish(&sockets);
    event_base_free(sockets.base);
    for (size_t i = 0; i < COUNT_OF(servers); i++) {
        close(clients[i]);
        close(listeners[i]);
    }
}

TEST(a_socket_that_takes_the_number_of_a_closed_one_is_left_alone)
{
    struct sockets sockets = {.base = event_base_new()};
    int closed = socket(AF_INET, SOCK_STREAM, 0), others[2];
    assert_true(sockets_adopt(&sockets, closed, &(struct address){0}));
    assert_int_equal(sockets_close(&sockets, closed), 0);
    assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, others), 0);
    assert_int_equal(others[0], closed);
    assert_int_equal(send(others[1], "x", 1, 0), 1);

    sockets_park(&sockets, closed);
    sockets_park_unwatched(&sockets, closed);
    event_base_loop(sockets.base, EVLOOP_NONBLOCK);
    char byte;
    assert_int_equal(recv(others[0], &byte, 1, 0), 1);

    sockets_finish(&sockets);
    event_base_free(sockets.base);
    close(others[0]);
    close(others[1]);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(connections_that_share_a_local_port_are_told_apart),
        cmocka_unit_test(a_socket_that_takes_the_number_of_a_closed_one_is_left_alone),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
