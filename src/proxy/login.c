#include "proxy/login.h"

#include <stdlib.h>

#include "http/head.h"
#include "http/login.h"
#include "rules/forwarding.h"

void login_end(struct login *login)
{
    origin_pin_unref(login->pin);
    free(login->relayed_for);
    *login = (struct login){0};
}

/* A proxy in front may send many users' requests over one connection. */
static bool is_relayed(const struct http_request *request, const struct peer *peer,
                       const struct site *site)
{
    return peer_is_trusted(peer, site->config) || forward_has_traces(request);
}

bool login_applies(const struct login *login, const struct http_request *request,
                   const struct peer *peer, const struct site *site, const struct route *route)
{
    return http_has_connection_login(&request->fields) ||
           (login->pin && !login->relayed_for && !is_relayed(request, peer, site) &&
            origin_pin_reaches(login->pin, site_origin(site, route)));
}

static void write_relayed_for(struct buffer *out, const struct http_fields *fields)
{
    for (size_t i = 0; i < fields->count; i++)
        if (HTTP_CLIENT_ADDRESS & HTTP_BIT(fields->items[i].id))
            http_write_field(out, fields->items[i].name, fields->items[i].value);
}

/* Starts afresh unless the login so far is by the same client, who is NULL if not relayed. */
static void login_continue_for(struct login *login, const char *client)
{
    const char *known = login->relayed_for;
    if (login->pin && (client && known ? strcmp(client, known) == 0 : client == known))
        return;
    login_end(login);
    if (!client || (login->relayed_for = strdup(client)))
        login->pin = origin_pin_create(client ? PIN_DURING_HANDSHAKE : PIN_WHILE_CONNECTED);
}

struct origin_pin *login_take_pin(struct login *login, const struct http_request *request,
                                  const struct peer *peer, const struct site *site)
{
    struct buffer client = {0};
    if (is_relayed(request, peer, site)) {
        write_relayed_for(&client, &request->fields);
        buffer_terminate(&client);
    }
    if (client.failed)
        login_end(login);
    else
        login_continue_for(login, client.data);
    buffer_free(&client);
    return login->pin ? origin_pin_ref(login->pin) : NULL;
}
