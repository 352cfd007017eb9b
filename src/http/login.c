#include "http/login.h"

#include "http/syntax.h"

/* By how it begins, which takes in Nego2 and whatever a lax server would take for one of these. */
static bool has_connection_scheme(struct str text)
{
    return str_starts_with_nocase(text, STR("NTLM")) || str_starts_with_nocase(text, STR("Nego")) ||
           str_starts_with_nocase(text, STR("Kerberos"));
}

bool http_has_connection_login(const struct http_fields *fields)
{
    struct http_list list = http_list_of(fields, HTTP_AUTHORIZATION);
    for (struct str credentials; http_list_next(&list, &credentials);)
        if (has_connection_scheme(credentials))
            return true;
    return false;
}

enum http_challenge http_connection_challenge(const struct http_response *response)
{
    enum http_challenge found = HTTP_CHALLENGE_NONE;
    for (size_t i = 0; response->status == 401 && i < response->fields.count; i++) {
        const struct http_field *field = &response->fields.items[i];
        if (!str_equal_nocase(field->name, STR("WWW-Authenticate")))
            continue;
        for (struct str rest = field->value, challenge; http_value_next(&rest, &challenge);) {
            if (!has_connection_scheme(challenge))
                continue;
            if (!http_is_token(challenge))
                return HTTP_CHALLENGE_STEP;
            found = HTTP_CHALLENGE_OFFER;
        }
    }
    return found;
}
