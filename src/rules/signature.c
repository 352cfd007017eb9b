#include "rules/signature.h"

#include "http/syntax.h"

static bool has_signing_credentials(const struct http_fields *fields)
{
    struct str scheme = http_leading_token(http_fields_get(fields, HTTP_AUTHORIZATION));
    return scheme.len && !str_equal_nocase(scheme, STR("Basic")) &&
           !str_equal_nocase(scheme, STR("Bearer"));
}

static bool name_ends_with(struct str name, struct str suffix)
{
    return name.len >= suffix.len &&
           str_equal_nocase(str_skip(name, name.len - suffix.len), suffix);
}

/* By X-Amz-SignedHeaders, X-Goog-SignedHeaders and their like. */
static enum signature query_signature(struct str target)
{
    str_cut(&target, '?');
    while (target.len) {
        struct str value = str_cut(&target, '&');
        if (name_ends_with(str_cut(&value, '='), STR("SignedHeaders")))
            return str_equal_nocase(value, STR("host")) ? SIGNATURE_OF_URL : SIGNATURE_OF_FIELDS;
    }
    return SIGNATURE_NONE;
}

enum signature request_signature(const struct http_request *request)
{
    if (has_signing_credentials(&request->fields) ||
        http_fields_get_named(&request->fields, STR("Signature")).len)
        return SIGNATURE_OF_FIELDS;
    return query_signature(request->target);
}
