#include "http/coding.h"

#include "base/macros.h"

/* Weights. */
enum {
    LEAST = 1,
    FULL = 1000,
};

static const struct str NAMES[HTTP_CODING_COUNT] = {
    [HTTP_IDENTITY] = STR_INIT("identity"),
    [HTTP_GZIP] = STR_INIT("gzip"),
    [HTTP_BROTLI] = STR_INIT("br"),
    [HTTP_ZSTD] = STR_INIT("zstd"),
};

enum http_coding http_coding_find(struct str name)
{
    for (enum http_coding coding = 0; coding < HTTP_CODING_COUNT; coding++)
        if (name.len == NAMES[coding].len && str_equal_nocase(name, NAMES[coding]))
            return coding;
    return str_equal_nocase(name, STR("x-gzip")) ? HTTP_GZIP : HTTP_CODING_UNKNOWN;
}

struct str http_coding_name(enum http_coding coding)
{
    return NAMES[coding];
}

static struct http_accepted accepted_by_list(struct http_list list)
{
    const int unstated = -1;
    struct http_accepted accepted = {{unstated, unstated, unstated, unstated}};
    int others = unstated;
    for (struct str member; http_list_next(&list, &member);) {
        int weight = http_take_weight(&member);
        enum http_coding coding = http_coding_find(member);
        int *place = coding != HTTP_CODING_UNKNOWN ? &accepted.weights[coding]
                     : str_equal(member, STR("*")) ? &others
                                                   : NULL;
        /* Where a client is unclear or contradicts itself, the lower weight is the safer. */
        if (place && (*place == unstated || weight < *place))
            *place = MAX(weight, 0);
    }

    /* Whoever says "*" is likeliest to know gzip, so the rest come just behind it. */
    for (enum http_coding coding = 0; coding < HTTP_CODING_COUNT; coding++) {
        if (accepted.weights[coding] != unstated)
            continue;
        if (others == unstated)
            accepted.weights[coding] = coding == HTTP_IDENTITY ? LEAST : 0;
        else
            accepted.weights[coding] = others - (coding != HTTP_GZIP && others > LEAST);
    }
    return accepted;
}

struct http_accepted http_accepted_of(const struct http_request *request)
{
    /* Nearly every client sends one of these, and reading the list would be a third of a hit. */
    static const struct {
        struct str value;
        struct http_accepted accepted;
    } USUAL[] = {
        {STR_INIT("gzip, deflate, br, zstd"), {{LEAST, FULL, FULL, FULL}}},
        {STR_INIT("gzip, deflate, br"), {{LEAST, FULL, FULL, 0}}},
        {STR_INIT("gzip, deflate"), {{LEAST, FULL, 0, 0}}},
        {STR_INIT("gzip"), {{LEAST, FULL, 0, 0}}},
    };
    const struct http_fields *fields = &request->fields;
    if (http_fields_count(fields, HTTP_ACCEPT_ENCODING) == 1) {
        struct str value = http_fields_get(fields, HTTP_ACCEPT_ENCODING);
        for (size_t i = 0; i < COUNT_OF(USUAL); i++)
            if (str_equal(value, USUAL[i].value))
                return USUAL[i].accepted;
    }
    return accepted_by_list(http_list_of(fields, HTTP_ACCEPT_ENCODING));
}

static enum http_coding coding_of(const struct http_fields *fields)
{
    struct http_list list = http_list_of(fields, HTTP_CONTENT_ENCODING);
    struct str first, second;
    if (!http_list_next(&list, &first))
        return HTTP_IDENTITY;
    return http_list_next(&list, &second) ? HTTP_CODING_UNKNOWN : http_coding_find(first);
}

static bool ends_with_nocase(struct str text, struct str suffix)
{
    return text.len >= suffix.len &&
           str_equal_nocase(str_skip(text, text.len - suffix.len), suffix);
}

static bool type_is_text(struct str type)
{
    /* How subtypes end, so that "json" stands for "ld+json" and "x-ndjson" too. */
    static const struct str ENDINGS[] = {
        STR_INIT("json"),    STR_INIT("script"),    STR_INIT("/xml"),      STR_INIT("+xml"),
        STR_INIT("yaml"),    STR_INIT("toml"),      STR_INIT("mpegurl"),   STR_INIT("/wasm"),
        STR_INIT("ttf"),     STR_INIT("/otf"),      STR_INIT("opentype"),  STR_INIT("fontobject"),
        STR_INIT("/x-icon"), STR_INIT("soft.icon"), STR_INIT("image/bmp"), STR_INIT("/rtf"),
    };
    if (str_starts_with_nocase(type, STR("text/")))
        return !str_equal_nocase(type, STR("text/event-stream"));
    for (size_t i = 0; i < COUNT_OF(ENDINGS); i++)
        if (ends_with_nocase(type, ENDINGS[i]))
            return true;
    return false;
}

bool http_forbids_transform(const struct http_fields *fields)
{
    return http_list_has(fields, HTTP_CACHE_CONTROL, STR("no-transform")) ||
           http_list_has(fields, HTTP_CDN_CACHE_CONTROL, STR("no-transform"));
}

/* A signature (RFC 9421) may cover the body's digest or its length. */
static bool must_stay_as_it_is(const struct http_response *response)
{
    int status = response->status;
    return !http_status_has_body(status) || status == 205 || status == 206 || status / 100 == 3 ||
           http_forbids_transform(&response->fields) ||
           http_fields_get_named(&response->fields, STR("Signature")).len;
}

struct http_content http_content_of(const struct http_response *response)
{
    const struct http_fields *fields = &response->fields;
    struct str type = http_fields_get(fields, HTTP_CONTENT_TYPE);
    struct http_content content = {
        .coding = coding_of(fields) & 7,
        .is_text = type_is_text(str_trim(str_cut(&type, ';'))),
        .varies = http_list_has(fields, HTTP_VARY, http_name_spelling(HTTP_ACCEPT_ENCODING)),
    };
    /* Some servers label a .tar.gz as gzip-coded, and its clients want it as it is. So what is not
     * text is decoded only if the origin says that it negotiates. */
    bool is_worth_it = content.is_text || (content.coding != HTTP_IDENTITY && content.varies);
    content.may_recode =
        is_worth_it && content.coding != HTTP_CODING_UNKNOWN && !must_stay_as_it_is(response);
    return content;
}

bool http_serves_any_coding(const struct http_request *request,
                            const struct http_response *response)
{
    struct http_content content = http_content_of(response);
    if (content.may_recode)
        return true;
    /* An image, say, that the origin has been invited to compress, and has not. */
    return content.coding == HTTP_IDENTITY &&
           http_fields_has(&response->fields, HTTP_CONTENT_TYPE) &&
           http_accepted_of(request).weights[HTTP_GZIP] > 0;
}
