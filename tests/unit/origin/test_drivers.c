/* Every test runs twice over real sockets: on the driver for clients' requests, and on libcurl. */
#include "scripted_origin.h"

#define CURL_DISABLE_DEPRECATION /* for curl_multi_socket_all */
#include <curl/curl.h>
#include <event2/event.h>
#include <stdlib.h>

#include "base/buffer.h"
#include "origin/client.h"
#include "origin/transfer.h"

#define OK "HTTP/1.1 200 OK\r\n"
#define ABC "Content-Length: 3\r\n\r\nabc"
#define CHUNKED "Transfer-Encoding: chunked\r\n\r\n"

enum {
    COMPLETE = ORIGIN_FAILURE_COUNT,
    UNDER_WAY,
    MEGABYTE = 1024 * 1024,
};

static struct origin_client *(*create_client)(struct event_base *base, struct error *error);

struct rig {
    struct scripted_origin server;
    struct event_base *base;
    struct origin *origin;
    struct origin_client *client;
    struct transfer_request request;
    bool pauses; /* at every piece of a body */

    struct transfer *transfer;
    int outcome; /* a failure, COMPLETE or UNDER_WAY */
    int interims;
    struct buffer body; /* and the trailers after it */
};

static void on_interim(void *rig, UNUSED const struct http_response *response)
{
    ((struct rig *)rig)->interims++;
}

static void on_head(UNUSED void *rig, UNUSED const struct transfer_head *head)
{
}

static void on_body(void *user, struct str bytes)
{
    struct rig *rig = user;
    buffer_append(&rig->body, bytes);
    if (rig->pauses)
        transfer_pause(rig->transfer);
}

static void on_complete(void *user, struct str trailers, UNUSED bool may_be_cut)
{
    struct rig *rig = user;
    buffer_append(&rig->body, trailers);
    rig->outcome = COMPLETE;
}

static void on_failed(void *rig, enum origin_failure failure, UNUSED const char *cause)
{
    ((struct rig *)rig)->outcome = (int)failure;
}

static void rig_start(struct rig *rig, const struct answer *answers, size_t count)
{
    struct error error;
    *rig = (struct rig){.base = event_base_new()};
    rig->request = (struct transfer_request){.method = STR("GET"), .target = STR("/")};
    scripted_origin_start(&rig->server, answers, count);
    struct origin_settings settings = {.urls = &(const char *){rig->server.url},
                                       .url_count = 1,
                                       .connect_timeout = 30,
                                       .timeout = 30};
    assert_non_null(rig->origin = origin_create(&settings, NULL, rig->base, &error));
    assert_non_null(rig->client = create_client(rig->base, &error));
}

static void rig_stop(struct rig *rig)
{
    origin_client_destroy(rig->client);
    origin_retire(rig->origin);
    event_base_free(rig->base);
    scripted_origin_stop(&rig->server);
    buffer_free(&rig->body);
}

static void rig_turn(struct rig *rig)
{
    event_base_loop(rig->base, EVLOOP_ONCE | EVLOOP_NONBLOCK);
    poll(NULL, 0, 1);
}

static void rig_begin(struct rig *rig)
{
    static const struct transfer_callbacks CALLBACKS = {on_interim, on_head,     on_body,
                                                        NULL,       on_complete, on_failed};
    buffer_clear(&rig->body);
    rig->outcome = UNDER_WAY;
    rig->transfer = transfer_start(rig->client, rig->origin, &rig->request, &CALLBACKS, rig);
}

static int rig_finish(struct rig *rig)
{
    while (rig->outcome == UNDER_WAY) {
        transfer_resume(rig->transfer);
        rig_turn(rig);
    }
    return rig->outcome;
}

static int rig_fetch(struct rig *rig)
{
    rig_begin(rig);
    return rig_finish(rig);
}

static void rig_await_close(struct rig *rig)
{
    for (int turns = 0; rig->server.closed == 0; turns++) {
        assert_true(turns < 30 * 1000);
        rig_turn(rig);
    }
}

/* The outcome of one request, whose answer is followed by a close. */
static void expect(struct str response, int outcome, const char *body)
{
    struct rig rig;
    rig_start(&rig, &(struct answer){response, true}, 1);
    if (rig_fetch(&rig) != outcome)
        fail_msg("%.200s: outcome %d, not %d", response.ptr, rig.outcome, outcome);
    if (body)
        assert_str(buffer_str(&rig.body), body);
    assert_int_equal(rig.server.accepted, 1);
    rig_stop(&rig);
}

TEST(the_request_goes_out_as_it_was_given)
{
    struct rig rig;
    rig_start(&rig, &(struct answer){STR("HTTP/1.1 103 Hints\r\n\r\n" OK ABC), false}, 1);
    rig.request.host = STR("site.test");
    rig.request.target = STR("//a/../b?%zz");
    rig.request.fields = STR("X-One: 1\r\nx-one: 2;\r\n");
    assert_int_equal(rig_fetch(&rig), COMPLETE);
    assert_int_equal(rig.interims, 1);
    rig_stop(&rig);
    assert_string_equal(
        rig.server.request,
        "GET //a/../b?%zz HTTP/1.1\r\nHost: site.test\r\nX-One: 1\r\nx-one: 2;\r\n\r\n");
}

TEST(every_framing_is_read)
{
    expect(STR(OK ABC), COMPLETE, "abc");
    expect(STR("HTTP/1.0 200 OK\r\n\r\nabc"), COMPLETE, "abc");
    expect(STR("HTTP/1.1 200\nContent-Length: 3\n\nabc"), COMPLETE, "abc");
    expect(STR("HTTP/1.1 304 Not Modified\r\nContent-Length: 3\r\n\r\n"), COMPLETE, "");
    expect(STR(OK CHUNKED "1;a=b\r\na\r\n2  \r\nbc\r\n0\r\n\r\n"), COMPLETE, "abc");
    expect(STR(OK CHUNKED "3\nabc\n0\n\n"), COMPLETE, "abc");
    expect(STR(OK CHUNKED "1\r\na\r\n0\r\nSum: 1\r\nSet-Cookie: a\r\n\r\n"), COMPLETE,
           "aSum: 1\r\n");
}

TEST(what_is_broken_or_ambiguous_fails)
{
    expect(STR(""), ORIGIN_UNREACHABLE, NULL);
    expect(STR("SSH-2.0-OpenSSH\r\n"), ORIGIN_BAD_RESPONSE, NULL);
    expect(STR(OK "Content-Le"), ORIGIN_BAD_RESPONSE, NULL);
    expect(STR(OK "Content-Length: 2\r\n" ABC), ORIGIN_BAD_RESPONSE, NULL);
    expect(STR(OK "Content-Length: 5\r\n" CHUNKED "0\r\n\r\n"), ORIGIN_BAD_RESPONSE, NULL);
    expect(STR(OK "X: a\r\n b\r\n" ABC), ORIGIN_BAD_RESPONSE, NULL);
    expect(STR("HTTP/1.1 101 Switching\r\nUpgrade: x\r\n\r\nraw"), ORIGIN_BAD_RESPONSE, NULL);
    expect(STR(OK "Content-Length: 9\r\n\r\nabc"), ORIGIN_CUT, NULL);
    expect(STR(OK CHUNKED "3\r\nabc\r\n"), ORIGIN_CUT, NULL);
    expect(STR(OK CHUNKED "3\r\nabc\r\nzz\r\n0\r\n\r\n"), ORIGIN_CUT, NULL);
}

TEST(a_head_may_have_256_kilobytes)
{
    for (int lines = 3; lines <= 4; lines++) {
        struct buffer response = {0};
        buffer_append(&response, STR(OK));
        for (int i = 0; i < lines; i++)
            buffer_printf(&response, "X: %0*d\r\n", 85 * 1024, i);
        buffer_append(&response, STR(ABC));
        expect(buffer_str(&response), lines == 3 ? COMPLETE : ORIGIN_BAD_RESPONSE, NULL);
        buffer_free(&response);
    }
}

/* How many connections it takes to get this answer, and then another. */
static unsigned connections_after(struct str first, bool is_private)
{
    const struct answer answers[] = {{first, false}, {STR(OK ABC), false}};
    struct rig rig;
    rig_start(&rig, answers, COUNT_OF(answers));
    rig.request.is_private = is_private;
    assert_int_equal(rig_fetch(&rig), COMPLETE);
    rig.request.is_private = false;
    assert_int_equal(rig_fetch(&rig), COMPLETE);
    assert_str(buffer_str(&rig.body), "abc");
    rig_stop(&rig);
    return rig.server.accepted;
}

TEST(a_connection_is_used_again_only_if_that_is_safe)
{
#define CHALLENGE(schemes) STR("HTTP/1.1 401 No\r\nWWW-Authenticate: " schemes "\r\n" ABC)
    assert_int_equal(connections_after(STR(OK ABC), false), 1);
    assert_int_equal(connections_after(STR(OK CHUNKED "0\r\nA: b\r\n\r\n"), false), 1);
    assert_int_equal(connections_after(CHALLENGE("Basic realm=\"a, NTLM\""), false), 1);
    assert_int_equal(connections_after(STR(OK ABC), true), 2);
    assert_int_equal(connections_after(CHALLENGE("Basic realm=a, ntlm"), false), 2);
    assert_int_equal(connections_after(CHALLENGE("Negotiate dG9rZW4="), false), 2);
    assert_int_equal(connections_after(STR(OK "Connection: close\r\n" ABC), false), 2);
    assert_int_equal(connections_after(STR(OK "Keep-Alive: timeout=0\r\n" ABC), false), 2);
    assert_int_equal(connections_after(STR("HTTP/1.0 200 OK\r\n" ABC), false), 2);
    assert_int_equal(connections_after(STR(OK ABC OK "Content-Length: 1\r\n\r\nx"), false), 2);
}

TEST(an_idle_connection_is_closed_when_the_origin_speaks_or_its_time_is_up)
{
    const struct answer answers[] = {{STR(OK ABC), false},
                                     {STR(OK "Keep-Alive: max=9, timeout=1\r\n" ABC), false}};
    for (size_t i = 0; i < COUNT_OF(answers); i++) {
        struct rig rig;
        rig_start(&rig, &answers[i], 1);
        assert_int_equal(rig_fetch(&rig), COMPLETE);
        if (i == 0)
            assert_int_equal(send(rig.server.connection, "x", 1, 0), 1);
        rig_await_close(&rig);
        rig_stop(&rig);
    }
}

TEST(a_get_is_repeated_when_its_pooled_connection_dies)
{
    const struct answer answers[] = {{STR(OK ABC), false}, {STR(""), true}, {STR(OK ABC), false}};
    struct rig rig;
    rig_start(&rig, answers, COUNT_OF(answers));
    assert_int_equal(rig_fetch(&rig), COMPLETE);
    assert_int_equal(rig_fetch(&rig), COMPLETE);
    rig_stop(&rig);
}

/* Starts a request whose body has no declared length, and runs until its first pause. */
static void rig_begin_large(struct rig *rig, struct buffer *response, struct answer *answer,
                            size_t size)
{
    buffer_append(response, STR(OK "\r\n"));
    for (size_t end = response->len + size; response->len < end;)
        buffer_append_uint(response, UINT64_C(1000000000000000) + response->len);
    *answer = (struct answer){buffer_str(response), true};
    rig_start(rig, answer, 1);
    rig->pauses = true;
    rig_begin(rig);
    while (rig->body.len == 0)
        rig_turn(rig);
}

static void assert_whole(const struct rig *rig, const struct buffer *response)
{
    assert_true(str_equal(buffer_str(&rig->body), str_skip(buffer_str(response), sizeof OK + 1)));
}

TEST(a_pause_stops_the_body_and_loses_none_of_it)
{
    struct rig rig;
    struct buffer response = {0};
    struct answer answer;
    rig_begin_large(&rig, &response, &answer, 6 * (size_t)MEGABYTE);
    for (int i = 0; i < 20; i++)
        rig_turn(&rig);
    assert_true(rig.body.len <= 3 * (size_t)MEGABYTE);
    assert_int_equal(rig_finish(&rig), COMPLETE);
    assert_whole(&rig, &response);
    rig_stop(&rig);
    buffer_free(&response);
}

/* A stand-in for libcurl 8.5, which reads a response to its end whether or not it is wanted, and
 * drops what a pause has turned away. */
static bool libcurl_is_heedless;
static curl_write_callback write_body;

static size_t write_heedlessly(char *data, size_t one, size_t count, void *user)
{
    size_t taken = write_body(data, one, count, user);
    return libcurl_is_heedless && taken == CURL_WRITEFUNC_PAUSE ? count : taken;
}

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names */
CURLMcode __real_curl_multi_socket_action(CURLM *multi, int socket, int actions, int *running);
CURLMcode __wrap_curl_multi_socket_action(CURLM *multi, int socket, int actions, int *running);
CURLcode __real_curl_easy_setopt(CURL *easy, CURLoption option, ...);
CURLcode __wrap_curl_easy_setopt(CURL *easy, CURLoption option, ...);

CURLMcode __wrap_curl_multi_socket_action(CURLM *multi, int socket, int actions, int *running)
{
    CURLMcode code = __real_curl_multi_socket_action(multi, socket, actions, running);
    while (libcurl_is_heedless && *running)
        code = curl_multi_socket_all(multi, running);
    return code;
}

/* Every option that the driver sets is a long or a pointer. */
CURLcode __wrap_curl_easy_setopt(CURL *easy, CURLoption option, ...)
{
    va_list arguments;
    va_start(arguments, option);
    CURLcode code;
    if (option == CURLOPT_WRITEFUNCTION) {
        write_body = va_arg(arguments, curl_write_callback);
        code = __real_curl_easy_setopt(easy, option, write_heedlessly);
    } else {
        code = __real_curl_easy_setopt(easy, option, va_arg(arguments, void *));
    }
    va_end(arguments);
    return code;
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

TEST(a_libcurl_that_reads_on_in_a_pause_loses_nothing_unnoticed)
{
    libcurl_is_heedless = true;
    const size_t sizes[] = {MEGABYTE / 2, 6 * (size_t)MEGABYTE};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        struct rig rig;
        struct buffer response = {0};
        struct answer answer;
        rig_begin_large(&rig, &response, &answer, sizes[i]);
        assert_int_equal(rig.outcome, sizes[i] < MEGABYTE ? COMPLETE : ORIGIN_CUT);
        if (rig.outcome == COMPLETE)
            assert_whole(&rig, &response);
        rig_stop(&rig);
        buffer_free(&response);
    }
    libcurl_is_heedless = false;
}

int main(void)
{
    const struct CMUnitTest both[] = {
        cmocka_unit_test(the_request_goes_out_as_it_was_given),
        cmocka_unit_test(every_framing_is_read),
        cmocka_unit_test(what_is_broken_or_ambiguous_fails),
        cmocka_unit_test(a_head_may_have_256_kilobytes),
        cmocka_unit_test(a_connection_is_used_again_only_if_that_is_safe),
        cmocka_unit_test(an_idle_connection_is_closed_when_the_origin_speaks_or_its_time_is_up),
        cmocka_unit_test(a_get_is_repeated_when_its_pooled_connection_dies),
        cmocka_unit_test(a_pause_stops_the_body_and_loses_none_of_it),
    };
    const struct CMUnitTest libcurl[] = {
        cmocka_unit_test(a_libcurl_that_reads_on_in_a_pause_loses_nothing_unnoticed),
    };
    create_client = origin_client_create;
    int failures = cmocka_run_group_tests_name("http1", both, NULL, NULL);
    create_client = origin_client_create_background;
    failures += cmocka_run_group_tests_name("libcurl", both, NULL, NULL);
    return failures + cmocka_run_group_tests_name("libcurl alone", libcurl, NULL, NULL);
}
