#include "http/range.h"

#include "base/macros.h"
#include "http/syntax.h"
#include "http/validation.h"

/* "first-last" or "first-"; or "-last", the last so many bytes. */
struct spec {
    bool is_suffix;
    uint64_t first;
    uint64_t last;
};

static bool read_only_spec(const struct http_request *request, struct spec *spec)
{
    if (request->method != HTTP_GET || http_fields_count(&request->fields, HTTP_RANGE) != 1)
        return false;
    struct str rest = http_fields_get(&request->fields, HTTP_RANGE), last, another;
    if (!str_equal_nocase(str_cut(&rest, '='), STR("bytes")) || !http_value_next(&rest, &last) ||
        http_value_next(&rest, &another) || str_find(last, '-') == last.len)
        return false;

    struct str first = str_cut(&last, '-');
    *spec = (struct spec){.is_suffix = !first.len, .last = UINT64_MAX};
    if (spec->is_suffix)
        return http_parse_digits(last, &spec->last);
    return http_parse_digits(first, &spec->first) &&
           (!last.len || http_parse_digits(last, &spec->last)) && spec->first <= spec->last;
}

enum http_range_result http_range_select(const struct http_request *request,
                                         const struct http_response *whole, uint64_t length,
                                         struct http_range *range)
{
    struct spec spec;
    if (whole->status != 200 || !length || !read_only_spec(request, &spec) ||
        !http_if_range_holds(request, whole))
        return HTTP_RANGE_WHOLE;

    uint64_t first = spec.is_suffix ? length - MIN(spec.last, length) : spec.first;
    uint64_t last = spec.is_suffix ? length - 1 : MIN(spec.last, length - 1);
    if (first >= length)
        return HTTP_RANGE_UNSATISFIABLE;
    *range = (struct http_range){first, last - first + 1};
    return HTTP_RANGE_PART;
}
