/* Content negotiation (RFC 9110 section 12), as far as a pre-fetch has to repeat it. Origins often
 * answer by fields that their Vary does not name, so a pre-fetch sends the preferences of the
 * request that it stands for, and its answer is used only if it is of the same kind as that
 * request's. */
#pragma once

#include "base/buffer.h"
#include "http/message.h"

/* Browsers send about 250 bytes. An object whose request had more is not pre-fetched. */
enum {
    HTTP_LONGEST_PREFERENCES = 1024
};

/* Accept, or Accept-*. The name is not empty. */
bool http_is_preference(struct str name);

/* Appends the request's Accept and Accept-* fields as lines, each ended by CRLF. False if they are
 * too long, or one may hold a credential. */
bool http_preferences_write(struct buffer *out, const struct http_request *request);

/* Takes the next field from `rest`, which starts as those lines. Safe on any string. */
bool http_preferences_next(struct str *rest, struct http_field *field);

/* Appends a text that two responses share if a client could take one for a newer edition of the
 * other: they agree in status, media type, language, coding, Location, Vary and the origins that
 * may read them. Each aspect has a line. */
void http_kind_write(struct buffer *out, const struct http_response *response);

/* Whether two such texts agree in all but the coding, and in Vary but for Accept-Encoding. */
bool http_kinds_differ_only_in_coding(struct str a, struct str b);

/* What is expected of a URL whose like has never been seen: any 200, or any that is not HTML, as
 * the page of a bot filter would be. */
#define HTTP_KIND_ANY STR("any")
#define HTTP_KIND_NO_PAGE STR("no page")

/* Whether `expected` is one of those two, and admits a response of this kind. */
bool http_kind_is_admitted(struct str kind, struct str expected);
