/* A client's connection on which somebody has logged in to an origin with NTLM, Negotiate or
 * Kerberos. The origin knows the user by the connection, so these requests stay on connections of
 * their own and go past the cache, whether or not they have an Authorization. */
#pragma once

#include "cache/site.h"
#include "http/message.h"
#include "origin/pin.h"
#include "rules/peer.h"

/* Zeroed for a new connection. */
struct login {
    struct origin_pin *pin;
    char *relayed_for; /* NULL unless it came through a proxy: what that said of its client */
};

/* When the connection closes. Fetches under way keep what they need. */
void login_end(struct login *login);

/* False if login_applies would be. */
static inline bool login_may_apply(const struct login *login, const struct http_request *request)
{
    return login->pin || http_fields_has(&request->fields, HTTP_AUTHORIZATION);
}

/* Whether a request that has not been sanitised is a step of a login, or comes after one at its
 * route's origin. */
bool login_applies(const struct login *login, const struct http_request *request,
                   const struct peer *peer, const struct site *site, const struct route *route);

/* A reference to the pin for a request that it applies to. NULL without memory. */
struct origin_pin *login_take_pin(struct login *login, const struct http_request *request,
                                  const struct peer *peer, const struct site *site);
