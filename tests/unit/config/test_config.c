#include "../unit.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "config/settings.h"
#include "policy/loader.h"

#define ORIGIN "origin = http://127.0.0.1:8000\n"

static struct error error;

/* Loads a file with this text, or reloads it if there is a `running` config. */
static struct config *try_load(const char *text, const char *override, struct config *running,
                               struct buffer *kept)
{
    char path[32];
    int file = memfd_create("conf", 0);
    assert_int_equal(write(file, text, strlen(text)), strlen(text));
    snprintf(path, sizeof path, "/proc/self/fd/%d", file);
    struct config_source source = {path, {&override, override != NULL}};
    struct config *config =
        running ? config_reload(&source, running, kept, &error) : config_load(&source, &error);
    close(file);
    return config;
}

static struct config *load(const char *text, const char *override)
{
    struct config *config = try_load(text, override, NULL, NULL);
    if (!config)
        fail_msg("%s", error.message);
    return config;
}

static void assert_route(const struct config *config, const char *host, const char *target,
                         const char *name)
{
    const struct route *route = config_route(config, str_from(host), str_from(target));
    const char *found = route ? route->name : "none";
    if (strcmp(found, name) != 0)
        fail_msg("%s%s took the route %s, not %s", host, target, found, name);
    assert_true(!route || route == &config->routes[route->index]);
}

TEST(the_defaults_are_the_documented_ones)
{
    char text[ADDRESS_TEXT_SIZE];
    struct config *config = load(ORIGIN, NULL);
    assert_int_equal(config->listen.count, 1);
    assert_str(address_format(config->listen.items, text), "127.0.0.1:8080");
    assert_str(address_format(&config->admin, text), "127.0.0.1:8081");
    assert_int_equal(config->memory, 256 << 20);
    assert_int_equal(config->max_object_size, 64 << 20);
    assert_true(config->workers >= 1);
    assert_int_equal(config->routes->rules.set_cookie, HTTP_SET_COOKIE_PASS);
    assert_null(config->access_log);

    struct forecache_settings simulated = policy_default_settings();
    assert_string_equal(config->policy, policy_builtin(0)->name);
    assert_true(config->prefetch_cost == simulated.prefetch_cost);
    assert_true(config->memory_price == simulated.memory_price);
    assert_true(config->idle_timer == simulated.idle_timer);
    assert_int_equal(config->objective, simulated.objective);
    config_unref(config);
}

TEST(values_take_units_and_any_quoting)
{
    struct config *config = load("origin = HTTP://Example.COM:81/ // a comment\n"
                                 "memory = 2GB; head_timeout = '250 ms' /* another */\n"
                                 "stale_limit=5min objective=Latency client_reload=off\n"
                                 "memory_price = 1e+2 purge_token = a#b\n"
                                 "ignore_query = {utm_*, # inside a list\n 'a+b',}\n"
                                 "ignore_query += \"c\"\n"
                                 "purge_from = {}\n",
                                 NULL);
    assert_string_equal(config->routes->origin.items[0], "http://example.com:81");
    assert_int_equal(config->memory, UINT64_C(2) << 30);
    assert_true(config->head_timeout == 0.25 && config->routes->stale_limit == 300);
    assert_true(config->memory_price == 100);
    assert_string_equal(config->purge_token, "a#b");
    assert_int_equal(config->objective, FORECACHE_OBJECTIVE_LATENCY);
    assert_false(config->routes[0].client_reload);
    assert_int_equal(config->routes->query.names.ignored.count, 3);
    assert_str(config->routes->query.names.ignored.items[0], "utm_*");
    assert_str(config->routes->query.names.ignored.items[1], "a+b");
    assert_int_equal(config->purge_from.count, 0);
    config_unref(config);
}

TEST(variables_expand_except_in_single_quotes)
{
    setenv("CONF_TEST", "a\"} #\\n${b}\n1", 1);
    setenv("CONF_PORT", "81", 1);
    struct config *config = load("origin = http://${CONF_UNSET:-backend}:${CONF_PORT}\n"
                                 "redis_prefix = \"<${CONF_TEST}>\" purge_token = '${CONF_UNSET}'",
                                 NULL);
    assert_string_equal(config->routes->origin.items[0], "http://backend:81");
    assert_string_equal(config->redis_prefix, "<a\"} #\\n${b}\n1>");
    assert_string_equal(config->purge_token, "${CONF_UNSET}");
    config_unref(config);
}

TEST(routes_inherit_the_top_level_wherever_it_stands_and_however_it_is_given)
{
    struct config *config = load("route a { path = /a  default_ttl = 1  bypass_cookies = {} }\n"
                                 "route b { path = /b }\n" ORIGIN "bypass_cookies = id\n"
                                 "default_ttl = 2\n",
                                 "default_ttl=3");
    const struct route *a = &config->routes[1], *b = &config->routes[2];
    assert_true(a->rules.default_ttl == 1 && a->bypass_cookies.count == 0);
    assert_true(b->rules.default_ttl == 3 && b->bypass_cookies.count == 1);
    assert_string_equal(b->origin.items[0], "http://127.0.0.1:8000");
    config_unref(config);
}

TEST(an_override_of_a_list_takes_commas_or_braces)
{
    const char *forms[] = {"ignore_query=a,b*", "ignore_query = {\"a\", \"b*\"}"};
    for (size_t i = 0; i < COUNT_OF(forms); i++) {
        struct config *config = load(ORIGIN "ignore_query = {x, y, z}", forms[i]);
        assert_int_equal(config->routes->query.names.ignored.count, 2);
        assert_str(config->routes->query.names.ignored.items[1], "b*");
        config_unref(config);
    }
}

TEST(a_mistake_is_named_with_its_line)
{
    static const struct {
        const char *text, *message;
    } CASES[] = {
        {"# one\n// two\n/* three\nfour */\nmemroy = 1g",
         ":5: unknown setting 'memroy'; did you mean 'memory'?"},
        {"route a {\n path = /\n bypas = true\n}", ":3: unknown setting 'bypas'; did you mean 'by"},
        {"rout a {}", ":1: unknown setting 'rout'; did you mean 'route'?"},
        {"route a {\n memory = 1g }", ":2: 'memory' belongs at the top level"},
        {"\npath = /a", ":2: 'path' belongs in a route section"},
        {"\n\nmemory = lots", ":3: memory: 'lots' is not a size"},
        {"memory = 512", ":1: memory: '512' is too small"},
        {"memory = 512 MB", ":1: memory: a space parts the number from its unit"},
        {"memory 512m\n", ":1: missing equal sign"},
        {"memory =\nworkers = 2", ":1: memory: no value follows"},
        {"memory =", ":1: memory: no value follows"},
        {"'' = 1", ":1: "},
        {"workers = 0", ":1: workers: '0' is too small: the least is 1"},
        {"workers = -1", ":1: workers: '-1' is not a whole number"},
        {"prefetch_cost = 1.5", ":1: prefetch_cost: '1.5' is too large: the most is 1"},
        {"prefetch = maybe", ":1: prefetch: 'maybe' is neither true nor false"},
        {"set_cookie = drop", ":1: set_cookie: 'drop' is not one of pass|strip|store"},
        {"policy = hazzard", ":1: policy: "},
        {"listen = 127.0.0.1:99999", ":1: listen: "},
        {"origin = {http://a,\n ftp://b}", ":2: origin: 'ftp://b' does not start with http://"},
        {"origin = \"http://a/app?x\"", ":1: origin: 'http://a/app?x' may end in a path"},
        {"origin = unix:app.sock", ":1: origin: 'unix:app.sock' needs the socket's whole path"},
        {"origin = http://a\nhealth_host = a/b", ":2: health_host: 'a/b' is not a host"},
        {"origin = http://a:0", "has no valid host and port"},
        {"origin = http://", ":1: origin: "},
        {"origin = http://me:secret@a", ":1: origin: an origin's URL cannot hold a user"},
        {"ignore_query = a*b", ":1: ignore_query: 'a*b' is not a name"},
        {"\nuser = \"me\nmemory = 1g", ":2: the closing quote is missing"},
        {"user = \xe2\x80\x9cme\xe2\x80\x9d", ":1: a character that is not ASCII"},
        {"\nroute a {\n path = /\n", ":2: this '{' is never closed"},
        {"\n}", ":2: this '}' closes nothing"},
        {"\n/* memory = 1g", ":2: the comment that starts here has no closing"},
        {"\nadmin_token = ${CONF_UNSET}", ":2: the environment variable CONF_UNSET is not set"},
        {"\ninclude(/no/such/file)", ":2: cannot read /no/such/file: No such file"},
        {"include /etc/x.conf", ":1: write an include as"},
        {"", "there is no origin"},
        {"route a { path = /a }", ":1: route \"a\": it needs an origin"},
        {ORIGIN "route a { bypass = true }", ":2: route \"a\": it needs a host or a path"},
        {ORIGIN "route a { host = a:80 }", ":2: host: 'a:80' is not a host with no port"},
        {ORIGIN "route a { path = '/a/*' }", ":2: path: '/a/*' is not the start of a path"},
        {ORIGIN "route a { path = /a }\nroute a { path = /b }", ":3: found duplicate title 'a'"},
        {ORIGIN "route a { path = /a } route b { path = /%61 }", "have the same host and path"},
        {ORIGIN "origin_ca_file = /no/such/file", "origin_ca_file: cannot read /no/such/file"},
        {ORIGIN "certificate { key = a }", ":2: a certificate section needs a chain"},
        {ORIGIN "listen_tls = :443", "listen_tls needs a section certificate"},
        {ORIGIN "listen = {}", "listen and listen_tls are both empty"},
        {ORIGIN "listen = 127.0.0.1:8081", "127.0.0.1:8081 stands twice"},
        {ORIGIN "listen = :8081", "listen 0.0.0.0:8081 and admin 127.0.0.1:8081 overlap"},
        {ORIGIN "listen = {[::1]:80, [::]:80}", "listen [::1]:80 and listen [::]:80 overlap"},
        {ORIGIN "admin = [::]:8080 admin_token = a", "and admin [::]:8080 overlap"},
        {ORIGIN "admin = :8081", "not loopback, so it needs admin_token"},
        {ORIGIN "admin = :8081 admin_token = ''", "not loopback, so it needs admin_token"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        assert_null(try_load(CASES[i].text, NULL, NULL, NULL));
        if (!strstr(error.message, CASES[i].message))
            fail_msg("\"%s\" gave \"%s\"", CASES[i].text, error.message);
    }
}

TEST(listeners_may_share_a_port_on_addresses_that_are_apart)
{
    config_unref(load(ORIGIN "listen = {:80, [::]:80, [::]:8081, 127.0.0.2:8081, :0, :0}", NULL));
}

TEST(an_error_does_not_repeat_a_secret)
{
    const char *texts[] = {
        "redis = redis://:hunter2@host:port",
        "redis = redis://:a=hunter2@host",
        "redis = redis://:a hunter2@host",
        "admin_token = 'hunter2 hunter2'",
        "purge_token = a hunter2",
        "origin = http://me:hunter2@host",
    };
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        assert_null(try_load(texts[i], NULL, NULL, NULL));
        if (strstr(error.message, "hunter2"))
            fail_msg("%s", error.message);
    }
}

TEST(the_most_specific_host_wins_and_then_the_longest_path)
{
    struct config *config = load(ORIGIN "route api { path = /api/ }\n"
                                        "route v2 { path = {/api/v2/, /~me} }\n"
                                        "route wild { host = *.example.com }\n"
                                        "route deep { host = *.eu.example.com }\n"
                                        "route shop { host = {Shop.example.com, '[::1]'} }\n"
                                        "route blog { host = blog.example.com path = /blog }\n",
                                 NULL);
    assert_route(config, "other", "/", "default");
    assert_route(config, "", "*", "default");
    assert_route(config, "other", "/api", "default");
    assert_route(config, "other", "/api/v1/x", "api");
    assert_route(config, "other", "/api/v2/x", "v2");
    assert_route(config, "other", "/api/?/v2/", "api");
    assert_route(config, "example.com", "/", "default");
    assert_route(config, "badexample.com", "/", "default");
    assert_route(config, "a.b.example.com", "/api/v2/", "wild");
    assert_route(config, "a.eu.example.com", "/", "deep");
    assert_route(config, "SHOP.Example.com.:8080", "/api/", "shop");
    assert_route(config, "[::1]:8080", "/", "shop");
    assert_route(config, "blog.example.com", "/blog/1", "blog");
    assert_route(config, "blog.example.com", "/about", "wild");

    /* No spelling of a path escapes its route. */
    assert_route(config, "other", "//api///v2/x", "v2");
    assert_route(config, "other", "/%61pi%2Fx", "api");
    assert_route(config, "other", "/%7eme", "v2");
    assert_route(config, "other", "/api/../x", "none");
    assert_route(config, "other", "/api/%2e%2E%2fx", "none");
    assert_route(config, "other", "/api/..;/x", "none");
    assert_route(config, "other", "/api/..\\x", "none");
    assert_route(config, "other", "/./api/x", "api");
    assert_route(config, "other", "/api/%2e/.//v2/x/.", "v2");
    assert_route(config, "other", "/api/./../x", "none");
    assert_route(config, "other", "/.;a/api/x", "none");
    assert_route(config, "other", "/.\\api/x", "none");
    assert_route(config, "other", "/;a/./api/x", "none");
    assert_route(config, "other", "/api;a=b/x", "none");
    assert_route(config, "other", "/;a/api/x", "none");
    assert_route(config, "other", "/\\api%5Cx", "none");
    assert_route(config, "other", "/api/x;jsessionid=1", "api");
    assert_route(config, "other", "/apis;a/x", "default");
    assert_route(config, "other", "/api/.../.well-known/a..?../", "api");
    config_unref(config);
}

TEST(without_a_top_level_origin_other_hosts_have_no_route)
{
    struct config *config = load("route a { host = a " ORIGIN "}", NULL);
    assert_route(config, "a", "/x/../y", "a");
    assert_route(config, "b", "/", "none");
    config_unref(config);
}

TEST(a_remote_origin_is_not_sent_a_local_host)
{
    struct config *config = load("origin = https://example.com\n"
                                 "route near { path = /a " ORIGIN "}\n"
                                 "route client { path = /b origin_host = client }\n"
                                 "route own { path = /c origin_host = origin }\n",
                                 NULL);
    const struct route *routes = config->routes;
    assert_true(route_forwards_host(&routes[0], STR("www.example.com:8080")));
    assert_false(route_forwards_host(&routes[0], STR("LOCALHOST:8080")));
    assert_false(route_forwards_host(&routes[0], STR("127.0.0.1:8080")));
    assert_false(route_forwards_host(&routes[0], STR("[::1]")));
    assert_true(route_forwards_host(&routes[1], STR("127.0.0.1:8080")));
    assert_false(route_forwards_host(&routes[1], STR("")));
    assert_true(route_forwards_host(&routes[2], STR("127.0.0.1:8080")));
    assert_false(route_forwards_host(&routes[3], STR("www.example.com")));
    config_unref(config);
}

TEST(a_reload_keeps_and_names_what_needs_a_restart)
{
    const char *changed = ORIGIN "listen = {:1, :2} workers = 3 user = me memory = 1g";
    struct config *config = load(ORIGIN "workers = 3 user = you", NULL);
    for (int round = 0; round < 2; round++) {
        struct buffer kept = {0};
        struct config *next = try_load(changed, NULL, config, &kept);
        config_unref(config);
        config = next;
        assert_non_null(config);
        assert_str(buffer_str(&kept), "listen, user");
        assert_int_equal(address_port(config->listen.items), 8080);
        assert_string_equal(config->user, "you");
        assert_int_equal(config->memory, 1 << 30);
        buffer_free(&kept);
    }
    config_unref(config);
}

TEST(a_reload_cannot_take_the_token_from_an_exposed_admin_port)
{
    struct buffer kept = {0};
    struct config *config = load(ORIGIN "admin = :8081 admin_token = secret", NULL);
    assert_null(try_load(ORIGIN, NULL, config, &kept));
    assert_non_null(strstr(error.message, "needs admin_token"));
    buffer_free(&kept);
    config_unref(config);
}

TEST(only_global_settings_need_a_restart)
{
    for (const struct setting *setting = SETTINGS; setting < SETTINGS + SETTING_COUNT; setting++)
        assert_true(!setting->needs_restart || setting->scope == SCOPE_GLOBAL);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_defaults_are_the_documented_ones),
        cmocka_unit_test(values_take_units_and_any_quoting),
        cmocka_unit_test(variables_expand_except_in_single_quotes),
        cmocka_unit_test(routes_inherit_the_top_level_wherever_it_stands_and_however_it_is_given),
        cmocka_unit_test(an_override_of_a_list_takes_commas_or_braces),
        cmocka_unit_test(a_mistake_is_named_with_its_line),
        cmocka_unit_test(listeners_may_share_a_port_on_addresses_that_are_apart),
        cmocka_unit_test(an_error_does_not_repeat_a_secret),
        cmocka_unit_test(the_most_specific_host_wins_and_then_the_longest_path),
        cmocka_unit_test(without_a_top_level_origin_other_hosts_have_no_route),
        cmocka_unit_test(a_remote_origin_is_not_sent_a_local_host),
        cmocka_unit_test(a_reload_keeps_and_names_what_needs_a_restart),
        cmocka_unit_test(a_reload_cannot_take_the_token_from_an_exposed_admin_port),
        cmocka_unit_test(only_global_settings_need_a_restart),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
