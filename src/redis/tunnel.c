#include "redis/tunnel.h"

#include <ifaddrs.h>

#include "base/address.h"

static bool host_is_loopback(const char *host)
{
    struct address address;
    return str_equal_nocase(str_from(host), STR("localhost")) ||
           (address_parse_host(str_from(host), &address) && address_is_loopback(&address));
}

static bool interface_has_address(const struct ifaddrs *interface, const struct address *address)
{
    struct address own = {0};
    if (!interface->ifa_addr || interface->ifa_addr->sa_family != address->any.sa_family)
        return false;
    memcpy(&own, interface->ifa_addr, address_length(address));
    return address_equal(&own, address);
}

static bool host_is_this_machine(const char *host)
{
    struct address address;
    struct ifaddrs *interfaces;
    if (host_is_loopback(host))
        return true;
    if (!address_parse_host(str_from(host), &address) || getifaddrs(&interfaces) != 0)
        return false;
    const struct ifaddrs *found = interfaces;
    while (found && !interface_has_address(found, &address))
        found = found->ifa_next;
    bool own = found != NULL;
    freeifaddrs(interfaces);
    return own;
}

bool redis_tunnel_is_possible(const struct redis_url *url)
{
    const struct redis_endpoint *named = url->endpoints;
    return !url->tls && !url->master[0] && redis_login_has_credentials(&url->login) &&
           (!named->port || host_is_loopback(named->host));
}

bool redis_tunnel_is_ruled_out(const struct redis_url *url, const struct redis_endpoint *announced)
{
    uint16_t port = url->endpoints->port;
    return (!port || port == announced->port) && host_is_this_machine(announced->host);
}
