#include "http/fields.h"

#include "base/macros.h"
#include "http/syntax.h"

#define HOP_BY_HOP                                                                               \
    (HTTP_BIT(HTTP_CONNECTION) | HTTP_BIT(HTTP_KEEP_ALIVE) | HTTP_BIT(HTTP_PROXY_CONNECTION) |   \
     HTTP_BIT(HTTP_PROXY_AUTHENTICATE) | HTTP_BIT(HTTP_PROXY_AUTHENTICATION_INFO) |              \
     HTTP_BIT(HTTP_PROXY_AUTHORIZATION) | HTTP_BIT(HTTP_TE) | HTTP_BIT(HTTP_TRANSFER_ENCODING) | \
     HTTP_BIT(HTTP_UPGRADE))

bool http_fields_add(struct http_fields *fields, struct str name, struct str value)
{
    if (fields->count == fields->capacity)
        return false;
    enum http_name id = http_name_find(name);
    fields->items[fields->count++] = (struct http_field){name, value, id};
    fields->present |= HTTP_BIT(id);
    return true;
}

void http_fields_remove(struct http_fields *fields, uint64_t names)
{
    size_t kept = 0;
    for (size_t i = 0; i < fields->count; i++)
        if (!(names & HTTP_BIT(fields->items[i].id)))
            fields->items[kept++] = fields->items[i];
    fields->count = kept;
    fields->present &= ~names;
}

struct str http_fields_get(const struct http_fields *fields, enum http_name id)
{
    if (http_fields_has(fields, id))
        for (size_t i = 0; i < fields->count; i++)
            if (fields->items[i].id == id)
                return fields->items[i].value;
    return (struct str){0};
}

struct str http_fields_get_named(const struct http_fields *fields, struct str name)
{
    for (size_t i = 0; i < fields->count; i++)
        if (str_equal_nocase(fields->items[i].name, name))
            return fields->items[i].value;
    return (struct str){0};
}

size_t http_fields_count(const struct http_fields *fields, enum http_name id)
{
    size_t count = 0;
    if (http_fields_has(fields, id))
        for (size_t i = 0; i < fields->count; i++)
            count += fields->items[i].id == id;
    return count;
}

bool http_field_is_hop_by_hop(const struct http_fields *fields, const struct http_field *field)
{
    return (HOP_BY_HOP & HTTP_BIT(field->id)) ||
           http_list_has(fields, HTTP_CONNECTION, field->name);
}

/* The index of the quote that closes the one at `open`. A quote that nothing closes is an ordinary
 * character, so that it cannot hide the members after it, and gives `open` back. */
static size_t closing_quote(struct str text, size_t open)
{
    for (size_t i = open + 1; i < text.len; i += text.ptr[i] == '\\' ? 2 : 1)
        if (text.ptr[i] == '"')
            return i;
    return open;
}

static size_t member_length(struct str text)
{
    size_t i = 0;
    for (; i < text.len && text.ptr[i] != ','; i++) {
        if (text.ptr[i] == '"')
            i = closing_quote(text, i);
        else if (text.ptr[i] == '\\' && i + 1 < text.len && text.ptr[i + 1] != ',')
            i++; /* or each escaped quote after an unclosed one would search to the end again */
    }
    return i;
}

bool http_value_next(struct str *rest, struct str *member)
{
    while (rest->len) {
        size_t length = member_length(*rest);
        *member = str_trim(str_take(*rest, length));
        *rest = str_skip(*rest, length + 1);
        if (member->len)
            return true;
    }
    return false;
}

bool http_list_next(struct http_list *list, struct str *member)
{
    while (!http_value_next(&list->rest, member)) {
        const struct http_fields *fields = list->fields;
        while (list->next_line < fields->count && fields->items[list->next_line].id != list->id)
            list->next_line++;
        if (list->next_line == fields->count)
            return false;
        list->rest = fields->items[list->next_line++].value;
    }
    return true;
}

int http_take_weight(struct str *member)
{
    const int full = 1000;
    struct str rest = *member;
    *member = str_trim(str_cut(&rest, ';'));
    rest = str_trim(rest);
    if (!rest.len)
        return full;
    if (!str_equal_nocase(str_cut(&rest, '='), STR("q")))
        return -1;
    uint64_t whole, fraction = 0;
    if (!str_to_uint(str_cut(&rest, '.'), &whole) || whole > 1 || rest.len > 3 ||
        (rest.len && !str_to_uint(rest, &fraction)))
        return -1;
    for (size_t digits = rest.len; digits < 3; digits++)
        fraction *= 10;
    return (int)(whole * (uint64_t)full + fraction);
}

bool http_list_has(const struct http_fields *fields, enum http_name id, struct str token)
{
    struct http_list list = http_list_of(fields, id);
    for (struct str member; http_list_next(&list, &member);)
        if (str_equal_nocase(member, token))
            return true;
    return false;
}

bool http_cookies_next(struct http_cookies *cookies, struct str *name, struct str *pair)
{
    for (;;) {
        while (cookies->rest.len) {
            struct str next = str_trim(str_cut(&cookies->rest, ';'));
            if (next.len) {
                *name = str_trim(str_take(next, str_find(next, '=')));
                *pair = next;
                return true;
            }
        }
        if (cookies->next_line == cookies->fields->count)
            return false;
        const struct http_field *field = &cookies->fields->items[cookies->next_line++];
        if (field->id == HTTP_COOKIE)
            cookies->rest = field->value;
    }
}

const char *http_tag_separators(const struct http_field *field)
{
    static const struct str VARNISH_FIELDS[] = {
        STR_INIT("xkey"),           STR_INIT("Cache-Tags"),       STR_INIT("X-Cache-Tags"),
        STR_INIT("X-Magento-Tags"), STR_INIT("Purge-Cache-Tags"), STR_INIT("X-Drupal-Cache-Tags")};
    if (field->id == HTTP_SURROGATE_KEY)
        return " ";
    if (field->id == HTTP_CACHE_TAG)
        return ",";
    for (size_t i = 0; field->id == HTTP_OTHER && i < COUNT_OF(VARNISH_FIELDS); i++)
        if (str_equal_nocase(field->name, VARNISH_FIELDS[i]))
            return HTTP_VARNISH_TAG_SEPARATORS;
    return NULL;
}

static bool is_among(char c, const char *set)
{
    while (*set && *set != c)
        set++;
    return *set != '\0';
}

bool http_tag_cut(struct str *rest, const char *separators, struct str *tag)
{
    while (rest->len) {
        size_t length = 0;
        while (length < rest->len && !is_among(rest->ptr[length], separators))
            length++;
        *tag = str_trim(str_take(*rest, length));
        *rest = str_skip(*rest, length + 1);
        if (tag->len)
            return true;
    }
    return false;
}

bool http_tags_next(struct http_tags *tags, struct str *tag)
{
    while (!tags->separators || !http_tag_cut(&tags->rest, tags->separators, tag)) {
        if (tags->next_line == tags->fields->count)
            return false;
        const struct http_field *field = &tags->fields->items[tags->next_line++];
        tags->rest = field->value;
        tags->separators = http_tag_separators(field);
        tags->has_met_varnish_field |= tags->separators && field->id == HTTP_OTHER;
    }
    return true;
}

size_t http_tags_count(const struct http_fields *fields)
{
    size_t count = 0;
    struct http_tags tags = {.fields = fields};
    for (struct str tag; http_tags_next(&tags, &tag);)
        count++;
    return count;
}
