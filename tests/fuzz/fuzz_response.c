/* The input is a response's head, a '~', and a request's field lines. It goes through every rule
 * that reads fields, and every head written from it must read back. */
#include "fuzz.h"
#include "http/head.h"
#include "http/key.h"
#include "http/parser.h"
#include "http/validation.h"
#include "http/variant.h"

static const double NOW = 1700000000;
static const struct http_cache_rules rules = {HTTP_SET_COOKIE_STRIP, .heuristic_cap = 3600};

static void check_stored_head(const struct http_response *response)
{
    const uint64_t never = HTTP_BIT(HTTP_SET_COOKIE) | HTTP_BIT(HTTP_CONTENT_LENGTH) |
                           HTTP_BIT(HTTP_TRANSFER_ENCODING) | HTTP_BIT(HTTP_CONNECTION) |
                           HTTP_BIT(HTTP_AGE);
    struct http_field items[HTTP_MAX_WRITTEN_FIELDS], merged_items[2 * HTTP_MAX_WRITTEN_FIELDS];
    struct http_response stored = {.fields = HTTP_FIELDS_OVER(items)};
    struct http_response merged = {.fields = HTTP_FIELDS_OVER(merged_items)};
    struct buffer head = {0};

    http_write_stored_head(&head, response, &rules, NOW);
    CHECK(http_parse_response(buffer_str(&head), &stored));
    CHECK(stored.status == response->status && !(stored.fields.present & never));
    http_update_matches(&stored, 5, response);
    CHECK(http_response_update(&stored, response, &merged));
    buffer_free(&head);
}

static void check_variant(const struct http_request *request, const struct http_response *response)
{
    struct buffer variant = {0};
    http_variant_write(&variant, request, response);
    CHECK(http_variant_matches(buffer_str(&variant), request));

    /* The same names, with the response's values for them. */
    struct http_request other = {.fields = response->fields};
    http_variant_matches(buffer_str(&variant), &other);

    struct http_field field;
    for (struct str rest = buffer_str(&variant); http_variant_next(&rest, &field);)
        CHECK(http_fields_get_named(&request->fields, field.name).ptr);
    buffer_free(&variant);
}

static void check_verdict(const struct http_request *request, const struct http_response *response)
{
    struct http_verdict verdict = http_judge(request, response, &rules, NOW - 1, NOW);
    if (verdict.storability != HTTP_STORABLE)
        return;
    CHECK(verdict.freshness.lifetime >= 0 && verdict.initial_age >= 0);
    struct http_demands demands = http_demands_of(request, true);
    if (http_reuse_of(&verdict.freshness, verdict.initial_age, &demands) == HTTP_REUSE_FRESH)
        CHECK(verdict.initial_age < verdict.freshness.lifetime);
    check_variant(request, response);
}

static void check_location(const struct http_response *response)
{
    const struct http_url base = {false, STR("example.com"), STR("/a/b?c")};
    struct buffer target = {0};
    if (http_resolve_target(&target, &base, http_fields_get(&response->fields, HTTP_LOCATION)))
        CHECK(str_starts_with(buffer_str(&target), STR("/")));
    buffer_free(&target);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct str rest = fuzz_text(data, size), head = str_cut(&rest, '~'), tag;
    struct http_field response_items[HTTP_MAX_FIELDS], request_items[HTTP_MAX_FIELDS];
    struct http_response response = {.fields = HTTP_FIELDS_OVER(response_items)};
    struct http_request request = {.method = HTTP_GET, .fields = HTTP_FIELDS_OVER(request_items)};
    if (!http_parse_response(head, &response) || !http_parse_fields(rest, &request.fields))
        return 0;

    int64_t length;
    if (http_response_length(&response, &length) && length >= 0)
        CHECK(!http_fields_has(&response.fields, HTTP_TRANSFER_ENCODING));
    for (struct http_tags tags = {.fields = &response.fields}; http_tags_next(&tags, &tag);)
        CHECK(tag.len);
    http_is_not_modified(&request, &response);
    http_variant_matches(head, &request);
    check_stored_head(&response);
    check_verdict(&request, &response);
    check_location(&response);
    return 0;
}
