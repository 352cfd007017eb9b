/* Logins that belong to a connection and not to a request: NTLM, and Negotiate (RFC 4559) with its
 * relatives. After one, a server takes every request on that connection for the same user's. */
#pragma once

#include "http/message.h"

/* Whether a request's Authorization is a step of such a login. */
bool http_has_connection_login(const struct http_fields *fields);

enum http_challenge {
    HTTP_CHALLENGE_NONE,
    HTTP_CHALLENGE_OFFER, /* a 401 that names such a scheme */
    HTTP_CHALLENGE_STEP,  /* one that also has a token, to be answered on the same connection */
};

enum http_challenge http_connection_challenge(const struct http_response *response);
