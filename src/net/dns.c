/* This uses evdns's plain queries and not evdns_getaddrinfo, which hides the TTL and can only be
 * cancelled while the loop still runs. */
#include "net/dns.h"

#include <event2/dns.h>
#include <event2/event.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>

#include "base/clock.h"
#include "net/hosts.h"

static const double LONGEST_LOOKUP = 8;

/* Some name servers never answer for one family, so the other's addresses wait only this long. */
static const double WAIT_FOR_OTHER_FAMILY = 0.25;

struct dns_query {
    struct evdns_base *dns; /* NULL if no query was needed, and once it has ended */
    struct event *finish;
    unsigned open_queries;
    struct dns_answer answer;
    void (*done)(void *user, const struct dns_answer *answer);
    void *user;
};

static void add_address(struct dns_answer *answer, const struct address *address)
{
    if (answer->count < MAX_ADDRESSES_OF_NAME)
        answer->addresses[answer->count++] = *address;
}

static void search_hosts(const char *name, struct dns_answer *answer)
{
    FILE *hosts = fopen("/etc/hosts", "re");
    if (hosts) {
        answer->count = hosts_find(hosts, name, answer->addresses, MAX_ADDRESSES_OF_NAME);
        fclose(hosts);
    }
    struct address loopback;
    if (answer->count == 0 && strcasecmp(name, "localhost") == 0 &&
        address_parse_host(STR("127.0.0.1"), &loopback))
        add_address(answer, &loopback);
}

static void finish_in(struct dns_query *query, double seconds)
{
    struct timeval delay = clock_timeval(seconds);
    if (evtimer_add(query->finish, &delay) != 0)
        event_active(query->finish, EV_TIMEOUT, 0);
}

static void take_records(int result, char type, int count, int ttl, void *records, void *argument)
{
    struct dns_query *query = argument;
    struct dns_answer *answer = &query->answer;
    if (!query->dns)
        return;
    if (result != DNS_ERR_NONE)
        answer->cause = evdns_err_to_string(result);
    for (int i = 0; result == DNS_ERR_NONE && i < count; i++) {
        struct address address = {.v6 = {.sin6_family = type == DNS_IPv4_A ? AF_INET : AF_INET6}};
        if (type == DNS_IPv4_A)
            address.v4.sin_addr = ((const struct in_addr *)records)[i];
        else
            address.v6.sin6_addr = ((const struct in6_addr *)records)[i];
        add_address(answer, &address);
        answer->ttl = MIN(answer->ttl, ttl);
    }
    if (--query->open_queries == 0)
        finish_in(query, 0);
    else if (answer->count > 0)
        finish_in(query, WAIT_FOR_OTHER_FAMILY);
}

/* The answer's cause says what matters of it. */
static void drop_message(UNUSED int is_warning, UNUSED const char *message)
{
}

static void ask_name_servers(struct dns_query *query, struct event_base *base, const char *name,
                             const struct address *resolver)
{
    evdns_set_log_fn(drop_message);
    struct evdns_base *dns = query->dns = evdns_base_new(base, 0);
    if (!dns)
        return;
    evdns_base_set_option(dns, "timeout", "2");
    if (resolver->any.sa_family == AF_UNSPEC)
        evdns_base_resolv_conf_parse(
            dns, DNS_OPTION_NAMESERVERS | DNS_OPTION_SEARCH | DNS_OPTION_MISC, "/etc/resolv.conf");
    else
        evdns_base_nameserver_sockaddr_add(dns, &resolver->any, address_length(resolver), 0);
    if (evdns_base_count_nameservers(dns) == 0)
        return;
    query->open_queries += evdns_base_resolve_ipv4(dns, name, 0, take_records, query) != NULL;
    query->open_queries += evdns_base_resolve_ipv6(dns, name, 0, take_records, query) != NULL;
}

static void finish(UNUSED evutil_socket_t socket, UNUSED short what, void *argument)
{
    struct dns_query *query = argument;
    query->done(query->user, &query->answer);
    dns_query_cancel(query);
}

struct dns_query *dns_query_start(struct event_base *base, const char *name,
                                  const struct address *resolver,
                                  void (*done)(void *user, const struct dns_answer *answer),
                                  void *user)
{
    struct dns_query *query = malloc(sizeof *query);
    if (!query)
        return NULL;
    *query = (struct dns_query){
        .finish = evtimer_new(base, finish, query),
        .answer = {.ttl = INFINITY, .cause = "no name server answered"},
        .done = done,
        .user = user,
    };
    if (!query->finish) {
        free(query);
        return NULL;
    }
    search_hosts(name, &query->answer);
    if (query->answer.count == 0)
        ask_name_servers(query, base, name, resolver);
    finish_in(query, query->open_queries ? LONGEST_LOOKUP : 0);
    return query;
}

static void release(UNUSED struct event *event, void *query)
{
    free(query);
}

void dns_query_cancel(struct dns_query *query)
{
    if (query->dns)
        evdns_base_free(query->dns, 0);
    query->dns = NULL;
    /* A reply may be queued for take_records already. A finaliser runs after that, or else when the
     * loop is freed. */
    event_free_finalize(0, query->finish, release);
}
