/* The two ways to tell an origin who asked for what: Forwarded (RFC 7239), and X-Forwarded-For,
 * -Host and -Proto. An application may read either, so both are sent and they agree. Where a
 * trusted proxy gives only one, the other is made from it; where its two differ, X-Forwarded-*
 * wins. */
#pragma once

#include "base/address.h"
#include "base/buffer.h"
#include "http/key.h"
#include "http/message.h"
#include "rules/peer.h"

/* The scheme that X-Forwarded-Proto or else Forwarded gives; empty if neither does. */
struct str forwarded_scheme(const struct http_request *request);

/* The same for the host. */
struct str forwarded_host(const struct http_request *request);

/* Whether Forwarded alone names another host than the request's, which no key or variant shows. */
bool forwarded_names_other_host(const struct http_request *request);

/* The peer; or if that is a trusted proxy, the last address that the request names which is not
 * one. Whatever stands before that address is the client's own claim. */
struct address forwarded_client(const struct http_request *request, const struct peer *peer,
                                const struct config *config);

/* Appends the four fields for a sanitised request, less an X-Forwarded-Host that it has already.
 * `host` is the Host that the origin gets, or empty for the origin's own. A pre-fetch has no
 * `client`, and so no Forwarded or X-Forwarded-For. */
void forwarded_write(struct buffer *out, const struct http_request *request,
                     const struct http_url *url, struct str host, const struct address *client);
