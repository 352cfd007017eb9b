#include "config/listeners.h"

struct listener {
    const char *setting;
    const struct address *address;
    bool dual_stack; /* on [::] it takes IPv4 too, as only the admin port does */
};

/* The listeners of every kind, from index 0. */
static struct listener listener_at(const struct config *config, size_t index)
{
    if (index < config->listen.count)
        return (struct listener){"listen", &config->listen.items[index], false};
    index -= config->listen.count;
    if (index < config->listen_tls.count)
        return (struct listener){"listen_tls", &config->listen_tls.items[index], false};
    return (struct listener){"admin", &config->admin, true};
}

/* Whether it is on every interface, and so takes the port from the other. */
static bool listener_covers(struct listener listener, struct listener other)
{
    char text[ADDRESS_TEXT_SIZE];
    struct str host = address_format_host(listener.address, text);
    if (address_is_ipv6(other.address))
        return str_equal(host, STR("::"));
    return str_equal(host, STR("0.0.0.0")) || (listener.dual_stack && str_equal(host, STR("::")));
}

static bool listeners_are_apart(struct listener first, struct listener second, struct error *error)
{
    char first_text[ADDRESS_TEXT_SIZE], second_text[ADDRESS_TEXT_SIZE];
    uint16_t port = address_port(first.address);
    if (!port || port != address_port(second.address))
        return true;
    address_format(first.address, first_text);
    address_format(second.address, second_text);
    if (address_equal(first.address, second.address))
        return error_set(error, "%s stands twice among listen, listen_tls and admin", first_text);
    if (listener_covers(first, second) || listener_covers(second, first))
        return error_set(error, "%s %s and %s %s overlap: give one of them another port",
                         first.setting, first_text, second.setting, second_text);
    return true;
}

bool listeners_check(const struct config *config, struct error *error)
{
    size_t count = config->listen.count + config->listen_tls.count;
    bool has_admin = config->admin.any.sa_family != AF_UNSPEC;
    char text[ADDRESS_TEXT_SIZE];
    if (!count)
        return error_set(error, "listen and listen_tls are both empty");
    if (config->listen_tls.count && !config->certificate_count)
        return error_set(error, "listen_tls needs a section certificate { chain = FILE }");
    if (has_admin && !address_is_loopback(&config->admin) && !config->admin_token)
        return error_set(error, "admin is on %s, which is not loopback, so it needs admin_token",
                         address_format(&config->admin, text).ptr);

    for (size_t later = 1; later < count + has_admin; later++)
        for (size_t earlier = 0; earlier < later; earlier++)
            if (!listeners_are_apart(listener_at(config, earlier), listener_at(config, later),
                                     error))
                return false;
    return true;
}
