/* A PROXY header is judged by its own bytes alone, and no part of a good one is refused. */
#include "fuzz.h"
#include "server/proxy_header.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct str bytes = fuzz_text(data, size);
    struct proxy_header header, again;
    enum proxy_header_state state = proxy_header_parse(bytes, &header);
    CHECK((state == PROXY_HEADER_INVALID) == (header.fault != NULL));
    CHECK(state != PROXY_HEADER_PARTIAL || size < LONGEST_PROXY_HEADER);
    if (state != PROXY_HEADER_COMPLETE)
        return 0;

    CHECK(header.length <= size);
    for (size_t length = 0; length < header.length; length++)
        CHECK(proxy_header_parse(str_take(bytes, length), &again) == PROXY_HEADER_PARTIAL);
    CHECK(proxy_header_parse(str_take(bytes, header.length), &again) == PROXY_HEADER_COMPLETE);
    CHECK(again.length == header.length && again.tls == header.tls &&
          address_equal(&again.client, &header.client));
    return 0;
}
