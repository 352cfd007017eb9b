#include "http/validation.h"

#include "http/date.h"
#include "http/parser.h"

/* These describe the stored bytes, which an update does not change (RFC 9111 section 3.2). */
#define NEVER_UPDATED                                                                        \
    (HTTP_BIT(HTTP_CONTENT_LENGTH) | HTTP_BIT(HTTP_CONTENT_ENCODING) | HTTP_BIT(HTTP_ETAG) | \
     HTTP_BIT(HTTP_CONTENT_RANGE) | HTTP_BIT(HTTP_CONTENT_MD5) | HTTP_BIT(HTTP_CONTENT_DIGEST))

static bool is_weak(struct str tag)
{
    return str_starts_with(tag, STR("W/"));
}

static bool tags_match_weakly(struct str a, struct str b)
{
    return a.len && str_equal(str_skip(a, is_weak(a) ? 2 : 0), str_skip(b, is_weak(b) ? 2 : 0));
}

bool http_is_not_modified(const struct http_request *request, const struct http_response *stored)
{
    const struct http_fields *fields = &request->fields;
    if ((request->method != HTTP_GET && request->method != HTTP_HEAD) || stored->status / 100 != 2)
        return false;

    if (http_fields_has(fields, HTTP_IF_NONE_MATCH)) {
        struct str current = http_fields_get(&stored->fields, HTTP_ETAG);
        struct http_list list = http_list_of(fields, HTTP_IF_NONE_MATCH);
        for (struct str tag; http_list_next(&list, &tag);)
            if (str_equal(tag, STR("*")) || tags_match_weakly(current, tag))
                return true;
        return false;
    }
    int64_t since, modified;
    enum http_name source =
        http_fields_has(&stored->fields, HTTP_LAST_MODIFIED) ? HTTP_LAST_MODIFIED : HTTP_DATE;
    return http_date_of(fields, HTTP_IF_MODIFIED_SINCE, &since) &&
           http_date_of(&stored->fields, source, &modified) && modified <= since;
}

bool http_if_range_holds(const struct http_request *request, const struct http_response *stored)
{
    if (!http_fields_has(&request->fields, HTTP_IF_RANGE))
        return true;
    struct str validator = http_fields_get(&request->fields, HTTP_IF_RANGE);
    if (str_starts_with(validator, STR("\"")))
        return str_equal(validator, http_fields_get(&stored->fields, HTTP_ETAG));

    /* A date is strong only if the second that it names had passed (RFC 9110 section 8.8.2.2). */
    int64_t wanted, modified, date;
    return http_date_parse(validator, &wanted) &&
           http_date_of(&stored->fields, HTTP_LAST_MODIFIED, &modified) && modified == wanted &&
           http_date_of(&stored->fields, HTTP_DATE, &date) && modified < date;
}

bool http_has_validator(const struct http_response *response)
{
    return http_fields_get(&response->fields, HTTP_ETAG).len ||
           http_fields_get(&response->fields, HTTP_LAST_MODIFIED).len;
}

bool http_add_validators(struct http_fields *fields, const struct http_response *stored)
{
    struct str tag = http_fields_get(&stored->fields, HTTP_ETAG);
    struct str modified = http_fields_get(&stored->fields, HTTP_LAST_MODIFIED);
    return (!tag.len || http_fields_add(fields, STR("If-None-Match"), tag)) &&
           (!modified.len || http_fields_add(fields, STR("If-Modified-Since"), modified));
}

/* Whether the update gives a Last-Modified other than the stored one. */
static bool dates_differ(const struct http_response *stored, const struct http_response *update)
{
    int64_t old_date, new_date;
    return http_date_of(&update->fields, HTTP_LAST_MODIFIED, &new_date) &&
           (!http_date_of(&stored->fields, HTTP_LAST_MODIFIED, &old_date) || old_date != new_date);
}

bool http_update_matches(const struct http_response *stored, uint64_t length,
                         const struct http_response *update)
{
    /* Weakly, because servers that compress weaken the tag of a 200 but not of a 304. */
    struct str tag = http_fields_get(&update->fields, HTTP_ETAG);
    struct str stored_tag = http_fields_get(&stored->fields, HTTP_ETAG);
    bool same_tag = tags_match_weakly(tag, stored_tag);
    if (update->status == 304)
        return tag.len && stored_tag.len ? same_tag : !dates_differ(stored, update);

    int64_t declared;
    return update->status == stored->status && (!tag.len || same_tag) &&
           !dates_differ(stored, update) && http_response_length(update, &declared) &&
           (declared < 0 || (uint64_t)declared == length);
}

bool http_response_update(const struct http_response *stored, const struct http_response *update,
                          struct http_response *merged)
{
    struct http_fields *fields = &merged->fields;
    merged->status = stored->status;
    merged->reason = stored->reason;
    for (size_t i = 0; i < update->fields.count; i++) {
        const struct http_field *field = &update->fields.items[i];
        if (!(NEVER_UPDATED & HTTP_BIT(field->id)) &&
            !http_field_is_hop_by_hop(&update->fields, field) &&
            !http_fields_add(fields, field->name, field->value))
            return false;
    }

    /* The old Date and Age go even if nothing replaces them: they would age the new response. */
    const struct http_fields updated = *fields;
    for (size_t i = 0; i < stored->fields.count; i++) {
        const struct http_field *field = &stored->fields.items[i];
        if (field->id != HTTP_DATE && field->id != HTTP_AGE &&
            !http_fields_get_named(&updated, field->name).ptr &&
            !http_fields_add(fields, field->name, field->value))
            return false;
    }
    return true;
}
