/* Whatever a Range says, a part lies within the body. */
#include "fuzz.h"
#include "http/range.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const uint64_t lengths[] = {0, 1, 1000, INT64_MAX};
    struct http_field items[1];
    struct http_request request = {.method = HTTP_GET, .fields = HTTP_FIELDS_OVER(items)};
    const struct http_response whole = {.status = 200};
    http_fields_add(&request.fields, STR("Range"), fuzz_text(data, size));

    for (size_t i = 0; i < COUNT_OF(lengths); i++) {
        struct http_range range;
        if (http_range_select(&request, &whole, lengths[i], &range) != HTTP_RANGE_PART)
            continue;
        CHECK(range.count > 0 && range.first < lengths[i]);
        CHECK(range.count <= lengths[i] - range.first);
    }
    return 0;
}
