#include "http/ban.h"

#include "base/regex.h"
#include "http/key.h"

bool ban_is_empty(const struct ban *ban)
{
    for (size_t i = 0; i < BAN_SUBJECT_COUNT; i++)
        if (ban->patterns[i].len)
            return false;
    return true;
}

static struct regex *compile_caseless(struct str pattern, struct error *error)
{
    struct buffer text = {0};
    buffer_printf(&text, "(?i)%.*s", STR_FORMAT(pattern));
    struct regex *regex = text.failed ? NULL : regex_compile(buffer_str(&text), error);
    if (text.failed)
        error_set(error, "out of memory");
    buffer_free(&text);
    return regex;
}

bool ban_compile(struct ban_matcher *matcher, const struct ban *ban, struct error *error)
{
    *matcher = (struct ban_matcher){0};
    for (size_t i = 0; i < BAN_SUBJECT_COUNT; i++) {
        struct str pattern = ban->patterns[i];
        if (!pattern.len)
            continue;
        matcher->regexes[i] =
            i == BAN_HOST ? compile_caseless(pattern, error) : regex_compile(pattern, error);
        if (!matcher->regexes[i]) {
            ban_matcher_free(matcher);
            return false;
        }
    }
    return true;
}

void ban_matcher_free(struct ban_matcher *matcher)
{
    for (size_t i = 0; i < BAN_SUBJECT_COUNT; i++)
        regex_free(matcher->regexes[i]);
    *matcher = (struct ban_matcher){0};
}

static bool may_match(const struct regex *regex, struct str subject)
{
    return !regex || regex_match(regex, subject) != REGEX_NO_MATCH;
}

static bool host_matches(const struct regex *regex, struct str authority)
{
    struct str host = http_authority_host(authority);
    return may_match(regex, authority) || (host.len < authority.len && may_match(regex, host));
}

static void lower_escapes(char *text, size_t length)
{
    for (size_t i = 0; i + 2 < length; i++) {
        if (text[i] == '%') {
            text[i + 1] = char_lower(text[i + 1]);
            text[i + 2] = char_lower(text[i + 2]);
        }
    }
}

static bool respelled_target_matches(const struct regex *regex, struct str target)
{
    char room[KEY_LONGEST_UNABBREVIATED];
    struct buffer buffer = BUFFER_OVER(room);
    char *copy = buffer_reserve(&buffer, target.len);
    if (!copy)
        return true;
    key_fold_escapes(target, copy);
    bool matches = may_match(regex, (struct str){copy, target.len});
    lower_escapes(copy, target.len);
    matches = matches || may_match(regex, (struct str){copy, target.len});
    buffer_free(&buffer);
    return matches;
}

static bool target_matches(const struct regex *regex, struct str target)
{
    return may_match(regex, target) ||
           (str_find(target, '%') < target.len && respelled_target_matches(regex, target));
}

bool ban_covers_key(const struct ban_matcher *matcher, struct str key)
{
    struct http_url url;
    return !http_url_split(key, &url) || (host_matches(matcher->regexes[BAN_HOST], url.authority) &&
                                          target_matches(matcher->regexes[BAN_TARGET], url.target));
}

bool ban_covers_head(const struct ban_matcher *matcher, const struct http_response *response)
{
    const struct regex *type = matcher->regexes[BAN_CONTENT_TYPE];
    const struct regex *tags = matcher->regexes[BAN_TAGS];
    bool type_matches = !type, tags_match = !tags;
    for (size_t i = 0; i < response->fields.count; i++) {
        const struct http_field *field = &response->fields.items[i];
        if (field->id == HTTP_CONTENT_TYPE)
            type_matches = type_matches || may_match(type, field->value);
        else if (http_tag_separators(field))
            tags_match = tags_match || may_match(tags, field->value);
    }
    return type_matches && tags_match;
}
