/* A variant has a line for each name, ended by LF:
 *
 *   name                 the request lacked the field
 *   name:value           it had this value, several lines being joined
 *   name:value CR tag    for Accept-Language: and the response was in this one language
 *
 * Snapshots and the second tier store these strings, so a change here changes their formats. */
#include "http/variant.h"

#include "http/syntax.h"

#define PERSONAL (HTTP_BIT(HTTP_COOKIE) | HTTP_BIT(HTTP_AUTHORIZATION))

/* Lists in which neither order nor case has a meaning (RFC 9110 section 12.5). */
#define UNORDERED                                                     \
    (HTTP_BIT(HTTP_ACCEPT_CHARSET) | HTTP_BIT(HTTP_ACCEPT_ENCODING) | \
     HTTP_BIT(HTTP_ACCEPT_LANGUAGE))

/* Not lists at all: space around a comma may matter. */
#define OPAQUE (PERSONAL | HTTP_BIT(HTTP_USER_AGENT) | HTTP_BIT(HTTP_REFERER))

/* Comparing two sets takes quadratic time, so longer lists are compared in order. */
enum {
    MAX_PREFERENCES = 16
};

struct preference {
    struct str name;
    int weight; /* in thousandths */
};

struct preferences {
    struct preference items[MAX_PREFERENCES];
    size_t count;
};

struct entry {
    struct http_field field;
    bool present;
    struct str language;
};

/* Walks a request's lines of one name, as the origin would see them. */
struct lines {
    const struct http_fields *fields;
    const struct http_field *wanted;
    size_t next;
};

static bool lines_next(struct lines *lines, struct str *value)
{
    const struct http_field *wanted = lines->wanted;
    while (lines->next < lines->fields->count) {
        const struct http_field *field = &lines->fields->items[lines->next++];
        if (field->id == wanted->id &&
            (field->id != HTTP_OTHER || str_equal_nocase(field->name, wanted->name))) {
            *value = field->value;
            return true;
        }
    }
    return false;
}

/* A field that Connection names never reaches the origin, so it must not select a variant. */
static struct lines lines_of(const struct http_fields *fields, const struct http_field *wanted)
{
    bool unseen = !http_fields_has(fields, wanted->id) || http_field_is_hop_by_hop(fields, wanted);
    return (struct lines){fields, wanted, unseen ? fields->count : 0};
}

static struct str separator_of(const struct http_field *field)
{
    return field->id == HTTP_COOKIE ? STR("; ") : STR(", ");
}

bool http_vary_is_usable(const struct http_response *response)
{
    struct http_list list = http_list_of(&response->fields, HTTP_VARY);
    for (struct str name; http_list_next(&list, &name);)
        if (!http_is_token(name) || str_equal(name, STR("*")) ||
            (HTTP_CLIENT_ADDRESS & HTTP_BIT(http_name_find(name))))
            return false;
    return true;
}

static void write_entry(struct buffer *out, struct str name, const struct http_request *request,
                        struct str language)
{
    struct http_field wanted = {.name = name, .id = http_name_find(name)};
    struct lines lines = lines_of(&request->fields, &wanted);
    bool present = false;
    buffer_append_lower(out, name);
    for (struct str value; lines_next(&lines, &value); present = true) {
        buffer_append(out, present ? separator_of(&wanted) : STR(":"));
        buffer_append(out, value);
    }

    if (present && wanted.id == HTTP_ACCEPT_LANGUAGE && language.len) {
        buffer_append_char(out, '\r');
        buffer_append_lower(out, language);
    }
    buffer_append_char(out, '\n');
}

/* Empty unless the response is in exactly one. */
static struct str language_of(const struct http_response *response)
{
    struct str language = http_fields_get(&response->fields, HTTP_CONTENT_LANGUAGE);
    bool is_one =
        http_is_token(language) && http_fields_count(&response->fields, HTTP_CONTENT_LANGUAGE) == 1;
    return is_one ? language : STR("");
}

/* Origins that compress often forget to say so in Vary, and not every client can decode. */
static bool coding_is_unannounced(const struct http_response *response)
{
    return http_fields_has(&response->fields, HTTP_CONTENT_ENCODING) &&
           !http_list_has(&response->fields, HTTP_VARY, http_name_spelling(HTTP_ACCEPT_ENCODING));
}

void http_variant_write(struct buffer *out, const struct http_request *request,
                        const struct http_response *response)
{
    struct http_list list = http_list_of(&response->fields, HTTP_VARY);
    for (struct str name; http_list_next(&list, &name);)
        write_entry(out, name, request, language_of(response));
    if (coding_is_unannounced(response))
        write_entry(out, http_name_spelling(HTTP_ACCEPT_ENCODING), request, STR(""));
}

size_t http_vary_count(const struct http_response *response)
{
    size_t count = coding_is_unannounced(response);
    struct http_list list = http_list_of(&response->fields, HTTP_VARY);
    for (struct str name; http_list_next(&list, &name);)
        count++;
    return count;
}

static bool take_entry(struct str *variant, struct entry *entry)
{
    if (!variant->len)
        return false;
    struct str line = str_cut(variant, '\n');
    size_t length = line.len;
    entry->field.name = str_cut(&line, ':');
    entry->field.id = http_name_find(entry->field.name);
    entry->present = entry->field.name.len < length;
    entry->field.value = str_cut(&line, '\r');
    entry->language = line;
    return true;
}

bool http_variant_has(struct str variant, struct str name)
{
    while (variant.len) {
        struct str line = str_cut(&variant, '\n');
        if (str_equal_nocase(str_cut(&line, ':'), name))
            return true;
    }
    return false;
}

void http_variant_remove(struct buffer *variant, struct str name)
{
    struct str rest = buffer_str(variant);
    variant->len = 0;
    while (rest.len) {
        const char *start = rest.ptr;
        struct str line = str_cut(&rest, '\n');
        size_t length = line.len + 1;
        if (!str_equal_nocase(str_cut(&line, ':'), name)) {
            memmove(variant->data + variant->len, start, length);
            variant->len += length;
        }
    }
}

void http_variant_extend(struct buffer *out, const struct http_request *request, struct str other)
{
    size_t own_length = out->len;
    for (struct entry entry; take_entry(&other, &entry);)
        if (!http_variant_has(str_take(buffer_str(out), own_length), entry.field.name))
            write_entry(out, entry.field.name, request, STR(""));
}

int http_variant_compare(struct str a, struct str b)
{
    while (a.len && b.len) {
        str_cut(&a, '\n');
        str_cut(&b, '\n');
    }
    return (a.len > 0) - (b.len > 0);
}

static bool same_bytes(struct lines lines, struct str stored)
{
    struct str separator = {0};
    for (struct str value; lines_next(&lines, &value); separator = separator_of(lines.wanted)) {
        if (!str_starts_with(stored, separator) ||
            !str_starts_with(str_skip(stored, separator.len), value))
            return false;
        stored = str_skip(stored, separator.len + value.len);
    }
    return !stored.len;
}

static bool same_members(struct lines lines, struct str stored)
{
    struct str member, expected;
    for (struct str value; lines_next(&lines, &value);)
        while (http_value_next(&value, &member))
            if (!http_value_next(&stored, &expected) || !str_equal(member, expected))
                return false;
    return !http_value_next(&stored, &expected);
}

/* Reads `value` and any further `lines`. False if there are too many, or one is not understood. */
static bool read_preferences(struct lines *lines, struct str value, struct preferences *preferences)
{
    preferences->count = 0;
    do {
        for (struct str member; http_value_next(&value, &member);) {
            int weight = http_take_weight(&member);
            if (weight < 0 || preferences->count == MAX_PREFERENCES)
                return false;
            preferences->items[preferences->count++] = (struct preference){member, weight};
        }
    } while (lines && lines_next(lines, &value));
    return true;
}

static bool is_subset(const struct preferences *part, const struct preferences *whole)
{
    for (size_t i = 0; i < part->count; i++) {
        bool found = false;
        for (size_t j = 0; j < whole->count && !found; j++)
            found = part->items[i].weight == whole->items[j].weight &&
                    str_equal_nocase(part->items[i].name, whole->items[j].name);
        if (!found)
            return false;
    }
    return true;
}

/* An origin that has a language sends it to whoever likes it better than every other. */
static bool is_favourite(struct str language, const struct preferences *preferences)
{
    int own = 0, best_other = 0;
    for (size_t i = 0; i < preferences->count; i++) {
        const struct preference *preference = &preferences->items[i];
        if (str_equal_nocase(preference->name, language))
            own = preference->weight;
        else if (preference->weight > best_other)
            best_other = preference->weight;
    }
    return own > best_other;
}

static bool entry_matches(const struct entry *entry, const struct http_fields *fields)
{
    const struct lines lines = lines_of(fields, &entry->field);
    struct str stored = entry->field.value, first;
    struct lines rest = lines;
    bool present = lines_next(&rest, &first);
    if (!present || !entry->present)
        return present == entry->present ||
               str_equal(entry->field.name, STR(HTTP_VARIANT_ANY_CODING_NAME));
    if (same_bytes(lines, stored))
        return true;

    uint64_t name = HTTP_BIT(entry->field.id);
    struct preferences theirs, ours;
    if (!(name & UNORDERED) || !read_preferences(&rest, first, &theirs) ||
        !read_preferences(NULL, stored, &ours))
        return !(name & OPAQUE) && same_members(lines, stored);
    return (is_subset(&theirs, &ours) && is_subset(&ours, &theirs)) ||
           (entry->language.len && is_favourite(entry->language, &theirs));
}

bool http_variant_matches(struct str variant, const struct http_request *request)
{
    for (struct entry entry; take_entry(&variant, &entry);)
        if (!entry_matches(&entry, &request->fields))
            return false;
    return true;
}

bool http_variant_next(struct str *rest, struct http_field *field)
{
    for (struct entry entry; take_entry(rest, &entry);) {
        if (entry.present) {
            *field = entry.field;
            return true;
        }
    }
    return false;
}

bool http_field_is_personal(const struct http_field *field)
{
    static const char *const WORDS[] = {"auth", "key", "secret", "session", "token", "user"};
    if (field->id != HTTP_OTHER)
        return (PERSONAL & HTTP_BIT(field->id)) != 0;
    for (struct str rest = field->name; rest.len; rest = str_skip(rest, 1))
        for (size_t i = 0; i < COUNT_OF(WORDS); i++)
            if (str_starts_with_nocase(rest, str_from(WORDS[i])))
                return true;
    return false;
}

bool http_variant_is_personal(struct str variant)
{
    for (struct http_field field; http_variant_next(&variant, &field);)
        if (http_field_is_personal(&field))
            return true;
    return false;
}
