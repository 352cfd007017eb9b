#include "http/recoding.h"

#include <inttypes.h>

#include "http/head.h"

enum {
    STAMP_DIGITS = 8
};

static struct str without_closing_quote(struct str tag)
{
    return str_ends_with(tag, STR("\"")) ? str_take(tag, tag.len - 1) : tag;
}

static bool is_digest(struct str name)
{
    static const struct str PREFIXES[] = {
        STR_INIT("Content-MD5"), STR_INIT("Content-Digest"),  STR_INIT("Repr-Digest"),
        STR_INIT("Digest"),      STR_INIT("X-Amz-Checksum-"), STR_INIT("X-Goog-Hash"),
    };
    for (size_t i = 0; i < COUNT_OF(PREFIXES); i++)
        if (str_starts_with_nocase(name, PREFIXES[i]))
            return true;
    return false;
}

static void write_tag(struct buffer *out, struct str tag, struct http_recoding recoding)
{
    struct str stem = without_closing_quote(tag);
    buffer_printf(out, "ETag: %.*s~%.*s.%08" PRIx32 "%.*s\r\n", STR_FORMAT(stem),
                  STR_FORMAT(http_coding_name(recoding.coding)), recoding.stamp,
                  STR_FORMAT(str_skip(tag, stem.len)));
}

void http_write_recoded_head(struct buffer *out, const struct http_response *original,
                             struct http_recoding recoding)
{
    const struct http_fields *fields = &original->fields;
    http_write_status_line(out, original->status, original->reason);
    for (size_t i = 0; i < fields->count; i++) {
        const struct http_field *field = &fields->items[i];
        if (field->id == HTTP_ETAG)
            write_tag(out, field->value, recoding);
        else if (field->id != HTTP_CONTENT_ENCODING && field->id != HTTP_VARY &&
                 field->id != HTTP_TRAILER && !is_digest(field->name))
            http_write_field(out, field->name, field->value);
    }
    if (recoding.coding != HTTP_IDENTITY)
        http_write_field(out, STR("Content-Encoding"), http_coding_name(recoding.coding));

    buffer_append(out, STR("Vary: "));
    struct http_list names = http_list_of(fields, HTTP_VARY);
    for (struct str name; http_list_next(&names, &name);)
        if (!str_equal_nocase(name, STR("Accept-Encoding")))
            buffer_printf(out, "%.*s, ", STR_FORMAT(name));
    buffer_append(out, STR("Accept-Encoding\r\n"));
}

static bool read_stamp(struct str digits, uint32_t *stamp)
{
    const struct str hexadecimal = STR("0123456789abcdef");
    *stamp = 0;
    for (size_t i = 0; i < digits.len; i++) {
        size_t value = str_find(hexadecimal, digits.ptr[i]);
        if (value == hexadecimal.len)
            return false;
        *stamp = *stamp << 4 | (uint32_t)value;
    }
    return digits.len == STAMP_DIGITS;
}

/* The part of `tag` that a recoding has added, or an empty str. */
static struct str suffix_of(struct str tag, struct http_recoding *recoding)
{
    tag = without_closing_quote(tag);
    const char *start = tag.len ? memrchr(tag.ptr, '~', tag.len) : NULL;
    if (!start)
        return STR("");
    struct str suffix = str_skip(tag, (size_t)(start - tag.ptr));
    struct str rest = str_skip(suffix, 1);
    recoding->coding = http_coding_find(str_cut(&rest, '.'));
    return recoding->coding != HTTP_CODING_UNKNOWN && read_stamp(rest, &recoding->stamp) ? suffix
                                                                                         : STR("");
}

bool http_tag_is_recoded(struct str tag, struct http_recoding *recoding)
{
    return suffix_of(tag, recoding).len > 0;
}

static struct str without_weakness(struct str tag)
{
    return str_skip(tag, str_starts_with(tag, STR("W/")) ? 2 : 0);
}

struct str http_held_recoding(const struct http_request *request,
                              const struct http_response *original)
{
    struct str own = without_weakness(http_fields_get(&original->fields, HTTP_ETAG));
    struct http_list tags = http_list_of(&request->fields, HTTP_IF_NONE_MATCH);
    for (struct str tag; own.len && http_list_next(&tags, &tag);) {
        struct http_recoding recoding;
        struct str suffix = suffix_of(tag, &recoding);
        if (suffix.len &&
            str_equal(without_weakness(str_take(tag, (size_t)(suffix.ptr - tag.ptr))),
                      without_closing_quote(own)) &&
            http_accepted_of(request).weights[recoding.coding] > 0)
            return tag;
    }
    return STR("");
}

/* `accepted`, unless NULL, limits it to the tags of those codings. */
static void remove_suffixes(struct str *value, const struct http_accepted *accepted)
{
    struct str rest = *value;
    for (struct str tag; http_value_next(&rest, &tag);) {
        struct http_recoding recoding;
        struct str suffix = suffix_of(tag, &recoding);
        if (!suffix.len || (accepted && !accepted->weights[recoding.coding]))
            continue;
        size_t start = (size_t)(suffix.ptr - value->ptr);
        memmove((char *)suffix.ptr, suffix.ptr + suffix.len, value->len - start - suffix.len);
        value->len -= suffix.len;
        rest = str_skip(*value, value->len - rest.len);
    }
}

void http_restore_origin_tags(struct http_request *copy)
{
    /* A range of the origin's bytes would not fit the recoded ones that the client holds. */
    bool wants_range = http_fields_has(&copy->fields, HTTP_RANGE);
    struct http_accepted accepted = http_accepted_of(copy);
    for (size_t i = 0; i < copy->fields.count; i++) {
        struct http_field *field = &copy->fields.items[i];
        if (field->id == HTTP_IF_MATCH && !wants_range)
            remove_suffixes(&field->value, NULL);
        else if (field->id == HTTP_IF_NONE_MATCH)
            remove_suffixes(&field->value, http_method_is_safe(copy->method) ? &accepted : NULL);
    }
}
