/* Which sockets are parked. */
#include "../unit.h"

#include <event2/event.h>
#include <sys/socket.h>
#include <unistd.h>

#include "origin/curl/sockets.h"

TEST(a_socket_that_takes_the_number_of_a_closed_one_is_left_alone)
{
    struct sockets sockets = {.base = event_base_new()};
    int closed = socket(AF_INET, SOCK_STREAM, 0), others[2];
    assert_true(sockets_adopt(&sockets, closed));
    assert_int_equal(sockets_close(&sockets, closed), 0);
    assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, others), 0);
    assert_int_equal(others[0], closed);
    assert_int_equal(send(others[1], "x", 1, 0), 1);

    sockets_park(&sockets, closed);
    sockets_limit_idle(&sockets, closed, 0);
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
        cmocka_unit_test(a_socket_that_takes_the_number_of_a_closed_one_is_left_alone),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
