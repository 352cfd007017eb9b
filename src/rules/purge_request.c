#include "rules/purge_request.h"

#include "base/regex.h"
#include "base/secret.h"
#include "rules/forwarding.h"
#include "rules/purge_pattern.h"
#include "rules/purge_target.h"

enum tag_form {
    STANDARD_LIST, /* as in a response */
    XKEY_LIST,
    SOFT_XKEY_LIST,
    LIST_OR_PATTERN,
    PATTERN,
};

/* The fields in which a request names tags. */
static const struct tag_field {
    struct str name;
    enum tag_form form;
} TAG_FIELDS[] = {
    {STR_INIT("Surrogate-Key"), STANDARD_LIST},
    {STR_INIT("Cache-Tag"), STANDARD_LIST},
    {STR_INIT("xkey"), XKEY_LIST},
    {STR_INIT("xkey-purge"), XKEY_LIST},
    {STR_INIT("xkey-softpurge"), SOFT_XKEY_LIST},
    {STR_INIT("Cache-Tags"), LIST_OR_PATTERN},
    {STR_INIT("Purge-Cache-Tags"), LIST_OR_PATTERN},
    {STR_INIT("X-Drupal-Cache-Tags"), LIST_OR_PATTERN},
    {STR_INIT("X-Cache-Tags"), LIST_OR_PATTERN},
    {STR_INIT("X-Cache-Tags-Pattern"), LIST_OR_PATTERN},
    {STR_INIT("X-Magento-Tags-Pattern"), PATTERN},
};

/* The other conditions of a BAN. */
static const struct str CONDITION_FIELDS[] = {
    [BAN_HOST] = STR_INIT("X-Host"),
    [BAN_TARGET] = STR_INIT("X-Url"),
    [BAN_CONTENT_TYPE] = STR_INIT("X-Content-Type"),
};

struct reader {
    const struct config *config;
    const struct http_request *request;
    const struct http_url *url;
    struct purge_list *list;
    struct error *error;
    enum purge_reading result;

    bool soft;
    bool is_ban;
    bool has_tags;
    bool has_conditions;
    bool says_regex; /* these two by X-Purge-Method */
    bool says_tags;
    struct ban conditions; /* without those that anything meets */
};

static bool text_holds(struct str text, const char *word)
{
    for (; text.len; text = str_skip(text, 1))
        if (str_starts_with_nocase(text, str_from(word)))
            return true;
    return false;
}

bool request_is_purge(const struct http_request *request)
{
    return request->method == HTTP_PURGE || (request->method == HTTP_METHOD_OTHER &&
                                             (text_holds(request->method_name, "PURGE") ||
                                              str_ends_with(request->method_name, STR("BAN"))));
}

bool purge_is_allowed(const struct config *config, const struct http_request *request,
                      const struct peer *peer)
{
    return secret_is_borne(http_fields_get(&request->fields, HTTP_AUTHORIZATION),
                           config->purge_token) ||
           (network_list_contains(config->purge_from, &peer->address) &&
            !forward_has_traces(request));
}

static bool refuse(struct reader *reader, const char *what, struct str name)
{
    reader->result = PURGE_UNSUPPORTED;
    return error_set(reader->error, "a purge by %s%.*s is not supported", what, STR_FORMAT(name));
}

static bool check_pattern(struct reader *reader, struct str source, struct str pattern)
{
    struct regex *regex = regex_compile(pattern, reader->error);
    if (!regex) {
        reader->result = PURGE_INVALID;
        return error_wrap(reader->error, "%.*s", STR_FORMAT(source));
    }
    regex_free(regex);
    return true;
}

/* What the fields say. */

static const struct tag_field *tag_field_of(const struct http_field *field)
{
    for (size_t i = 0; i < COUNT_OF(TAG_FIELDS); i++)
        if (str_equal_nocase(field->name, TAG_FIELDS[i].name))
            return &TAG_FIELDS[i];
    return NULL;
}

/* Proxies and tracers add these to every request. */
static bool is_incidental(struct str name)
{
    return str_starts_with_nocase(name, STR("X-Forwarded-")) ||
           str_starts_with_nocase(name, STR("X-Datadog-"));
}

/* Whether another cache would choose what to purge by this field. */
static bool field_selects(const struct http_field *field)
{
    static const char *const WORDS[] = {"tags",      "tag-",       "xkey",      "surrogate-key",
                                        "pattern",   "regex",      "-url",      "x-pool",
                                        "prefix",    "wildcard",   "-ban",      "invalidat",
                                        "purge-all", "purge-path", "purge-type"};
    struct str name = field->name;
    if (field->id != HTTP_OTHER || is_incidental(name))
        return false;
    for (size_t i = 0; i < COUNT_OF(WORDS); i++)
        if (text_holds(name, WORDS[i]))
            return true;
    return name.len >= 3 && str_equal_nocase(str_skip(name, name.len - 3), STR("tag"));
}

static bool note_purge_method(struct reader *reader, const struct http_field *field)
{
    if (str_equal_nocase(field->value, STR("regex")))
        reader->says_regex = true;
    else if (str_equal_nocase(field->value, STR("tags")))
        reader->says_tags = true;
    else if (!str_equal_nocase(field->value, STR("default")) &&
             !str_equal_nocase(field->value, STR("exact")))
        return refuse(reader, "this value of the field ", field->name);
    return true;
}

static bool note_condition(struct reader *reader, size_t subject, const struct http_field *field)
{
    reader->has_conditions = true;
    if (!field->value.len || reader->conditions.patterns[subject].len)
        return refuse(reader, "an empty or repeated field ", field->name);
    if (pattern_matches_all(field->value))
        return true;
    reader->conditions.patterns[subject] = field->value;
    return check_pattern(reader, field->name, field->value);
}

static bool note_field(struct reader *reader, const struct http_field *field)
{
    if (tag_field_of(field)) {
        reader->has_tags = true;
        return true;
    }
    if (text_holds(field->name, "purge-method"))
        return note_purge_method(reader, field);
    for (size_t subject = 0; reader->is_ban && subject < COUNT_OF(CONDITION_FIELDS); subject++)
        if (str_equal_nocase(field->name, CONDITION_FIELDS[subject]))
            return note_condition(reader, subject, field);
    return !field_selects(field) || refuse(reader, "the field ", field->name);
}

/* Tags. */

static void add_tags(struct reader *reader, struct str words, const char *separators,
                     enum tag_form form)
{
    struct buffer lines = {0};
    for (struct str tag; http_tag_cut(&words, separators, &tag);)
        buffer_printf(&lines, "%s%.*s", lines.len ? "\n" : "", STR_FORMAT(tag));
    if (lines.failed)
        purge_list_add(reader->list, &(struct purge){.scope = PURGE_PREFIX});
    else if (lines.len)
        purge_list_add(reader->list, &(struct purge){.scope = PURGE_TAG,
                                                     .text = buffer_str(&lines),
                                                     .soft = reader->soft || form == SOFT_XKEY_LIST,
                                                     .has_varnish_tags = form != STANDARD_LIST});
    buffer_free(&lines);
}

static bool read_tag_pattern(struct reader *reader, const struct http_field *field,
                             enum tag_form form)
{
    struct buffer words = {0};
    bool is_list = ban_is_empty(&reader->conditions) && pattern_read_tags(field->value, &words) &&
                   !words.failed;
    if (is_list)
        add_tags(reader, buffer_str(&words), HTTP_VARNISH_TAG_SEPARATORS, form);
    buffer_free(&words);
    if (is_list)
        return true;

    /* It may also be a list in which some tag has a special character. */
    if (form == LIST_OR_PATTERN && ban_is_empty(&reader->conditions))
        add_tags(reader, field->value, HTTP_VARNISH_TAG_SEPARATORS, form);
    struct ban ban = reader->conditions;
    ban.patterns[BAN_TAGS] = field->value;
    purge_add_ban(reader->list, NULL, &ban, reader->soft);
    return check_pattern(reader, field->name, field->value);
}

static bool read_tags(struct reader *reader)
{
    const struct http_fields *fields = &reader->request->fields;
    for (const struct http_field *field = fields->items; field < fields->items + fields->count;
         field++) {
        const struct tag_field *known = tag_field_of(field);
        if (!known || !field->value.len)
            continue;
        enum tag_form form = known->form;
        if (form == STANDARD_LIST)
            add_tags(reader, field->value, http_tag_separators(field), form);
        else if (form != PATTERN && (form != LIST_OR_PATTERN || pattern_is_plain(field->value)))
            add_tags(reader, field->value, HTTP_VARNISH_TAG_SEPARATORS, form);
        else if (!read_tag_pattern(reader, field, form))
            return false;
    }
    size_t start = 0;
    return purge_list_next(reader->list, &start, &(struct purge){0}) ||
           refuse(reader, "an empty list of tags", STR(""));
}

/* URLs. */

/* False, having added nothing, if the pattern is more than a prefix. */
static bool add_as_prefix(struct reader *reader, struct str pattern)
{
    struct buffer start = {0};
    bool is_prefix = pattern_read_prefix(pattern, &start) && !start.failed;
    struct http_url url = {reader->url->tls, reader->url->authority, buffer_str(&start)};
    if (is_prefix)
        purge_add_prefix(reader->list, reader->config, &url, reader->soft);
    buffer_free(&start);
    return is_prefix;
}

/* A URL is often sent where a pattern is due, and one with a query does not match itself. */
static void add_ban_with_literal(struct reader *reader, const struct http_url *site, struct ban ban)
{
    struct buffer either = {0};
    struct str pattern = ban.patterns[BAN_TARGET];
    if (str_starts_with(pattern, STR("/")) && str_find(pattern, '\\') == pattern.len) {
        buffer_printf(&either, "%.*s|^\\Q%.*s\\E$", STR_FORMAT(pattern), STR_FORMAT(pattern));
        ban.patterns[BAN_TARGET] = either.failed ? STR("") : buffer_str(&either);
    }
    purge_add_ban(reader->list, site, &ban, reader->soft);
    buffer_free(&either);
}

/* Drupal sends a BAN to the cache's own address or short name, which says nothing of the site. */
static bool host_names_a_site(struct str authority)
{
    struct str host = http_authority_host(authority);
    struct address address;
    return str_find(host, '.') < host.len && host.ptr[0] != '[' &&
           !address_parse_host(host, &address);
}

static bool read_target_pattern(struct reader *reader)
{
    const struct http_url *url = reader->url;
    struct str pattern = str_skip(url->target, str_starts_with(url->target, STR("/^")));
    bool spans_hosts = reader->is_ban && !host_names_a_site(url->authority);
    if (!spans_hosts && add_as_prefix(reader, pattern))
        return true;
    struct ban ban = {0};
    if (!pattern_matches_all(str_skip(url->target, 1)))
        ban.patterns[BAN_TARGET] = pattern;
    if (!ban_is_empty(&ban))
        purge_add_url(reader->list, reader->config, url, reader->soft);
    add_ban_with_literal(reader, spans_hosts ? NULL : url, ban);
    return check_pattern(reader, STR("the target"), pattern);
}

/* "/news/.*" is meant as a regular expression, and not as every path that starts with a dot. */
static bool target_is_pattern(struct str target)
{
    return text_holds(target, "/.*") || text_holds(target, "(.*)") || text_holds(target, "/.+") ||
           text_holds(target, "/*.") || text_holds(target, "/*/") ||
           str_starts_with(target, STR("/^"));
}

static bool read_target(struct reader *reader)
{
    struct http_url url = *reader->url;
    if (target_is_pattern(url.target))
        return refuse(reader, "a pattern without ", STR("X-Purge-Method: regex"));
    if (str_ends_with(url.target, STR("*"))) {
        url.target.len--;
        purge_add_prefix(reader->list, reader->config, &url, reader->soft);
    } else {
        purge_add_url(reader->list, reader->config, &url, reader->soft);
    }
    return true;
}

static bool read_request(struct reader *reader)
{
    const struct http_request *request = reader->request;
    bool needs_tags = str_equal(request->method_name, STR("PURGEKEYS"));
    if (request->method != HTTP_PURGE && !reader->is_ban && !needs_tags &&
        !str_equal(request->method_name, STR("URIBAN")))
        return refuse(reader, "the method ", request->method_name);
    for (size_t i = 0; i < request->fields.count; i++)
        if (!note_field(reader, &request->fields.items[i]))
            return false;
    if (request->body_length != 0)
        return refuse(reader, "a body", STR(""));
    if (reader->has_tags || reader->says_tags || needs_tags)
        return read_tags(reader);
    if (!reader->has_conditions)
        return reader->is_ban || reader->says_regex ? read_target_pattern(reader)
                                                    : read_target(reader);
    /* FOSHttpCache bans one session's entries so, with conditions that everything meets. */
    if (http_fields_has(&request->fields, HTTP_COOKIE))
        return refuse(reader, "the field ", STR("Cookie"));
    add_ban_with_literal(reader, NULL, reader->conditions);
    return true;
}

enum purge_reading purge_read(const struct config *config, const struct http_request *request,
                              const struct http_url *url, struct purge_list *list,
                              struct error *error)
{
    struct str soft = http_fields_get_named(&request->fields, STR("Soft-Purge"));
    struct reader reader = {
        .config = config,
        .request = request,
        .url = url,
        .list = list,
        .error = error,
        .soft = soft.ptr && !str_equal(soft, STR("0")) && !str_equal_nocase(soft, STR("false")),
        .is_ban = str_equal(request->method_name, STR("BAN")),
    };
    return read_request(&reader) ? PURGE_UNDERSTOOD : reader.result;
}
