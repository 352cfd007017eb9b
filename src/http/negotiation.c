#include "http/negotiation.h"

#include "http/head.h"
#include "http/syntax.h"
#include "http/variant.h"

bool http_is_preference(struct str name)
{
    return char_lower(name.ptr[0]) == 'a' &&
           (str_equal_nocase(name, STR("Accept")) || str_starts_with_nocase(name, STR("Accept-")));
}

bool http_preferences_write(struct buffer *out, const struct http_request *request)
{
    size_t start = out->len;
    for (size_t i = 0; i < request->fields.count; i++) {
        const struct http_field *field = &request->fields.items[i];
        if (!http_is_preference(field->name))
            continue;
        if (http_field_is_personal(field))
            return false;
        http_write_field(out, field->name, field->value);
    }
    return out->len - start <= HTTP_LONGEST_PREFERENCES;
}

bool http_preferences_next(struct str *rest, struct http_field *field)
{
    struct str line = str_cut(rest, '\n');
    line = str_cut(&line, '\r');
    field->name = str_cut(&line, ':');
    field->value = str_trim(line);
    if (!http_is_token(field->name))
        return false;
    field->id = http_name_find(field->name);
    return true;
}

static void write_members(struct buffer *out, const struct http_fields *fields, enum http_name id)
{
    struct http_list list = http_list_of(fields, id);
    buffer_append_char(out, '\n');
    for (struct str member; http_list_next(&list, &member);) {
        buffer_append_lower(out, member);
        buffer_append_char(out, ',');
    }
}

static void write_value(struct buffer *out, struct str value)
{
    buffer_append_char(out, '\n');
    buffer_append(out, value);
}

void http_kind_write(struct buffer *out, const struct http_response *response)
{
    const struct http_fields *fields = &response->fields;
    struct str type = http_fields_get(fields, HTTP_CONTENT_TYPE);
    buffer_append_uint(out, (uint64_t)response->status);
    buffer_append_char(out, ' ');
    buffer_append_lower(out, str_trim(str_cut(&type, ';')));
    write_members(out, fields, HTTP_CONTENT_LANGUAGE);
    write_members(out, fields, HTTP_CONTENT_ENCODING);
    write_members(out, fields, HTTP_VARY);
    write_value(out, http_fields_get(fields, HTTP_LOCATION));
    write_value(out, http_fields_get_named(fields, STR("Access-Control-Allow-Origin")));
}

/* Takes the next name from a kind's line for Vary, other than Accept-Encoding. */
static struct str take_other_name(struct str *names)
{
    struct str name = str_cut(names, ',');
    while (str_equal(name, STR("accept-encoding")))
        name = str_cut(names, ',');
    return name;
}

bool http_kinds_differ_only_in_coding(struct str a, struct str b)
{
    const int coding_line = 2, vary_line = 3;
    for (int number = 0; a.len || b.len; number++) {
        struct str one = str_cut(&a, '\n'), other = str_cut(&b, '\n');
        while (number == vary_line && (one.len || other.len))
            if (!str_equal(take_other_name(&one), take_other_name(&other)))
                return false;
        if (number != coding_line && !str_equal(one, other))
            return false;
    }
    return true;
}

bool http_kind_is_admitted(struct str kind, struct str expected)
{
    return str_starts_with(kind, STR("200 ")) &&
           (str_equal(expected, HTTP_KIND_ANY) || (str_equal(expected, HTTP_KIND_NO_PAGE) &&
                                                   !str_starts_with(kind, STR("200 text/html\n"))));
}
