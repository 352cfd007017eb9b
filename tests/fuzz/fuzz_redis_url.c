#include "fuzz.h"

#include "base/redis_url.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct redis_url url;
    struct error error;
    if (redis_url_parse(fuzz_text(data, size), &url, &error)) {
        CHECK(url.endpoint.host[0] && (url.endpoint.port || url.endpoint.host[0] == '/'));
        CHECK(strlen(url.user) + strlen(url.password) + strlen(url.endpoint.host) < size);
    }
    return 0;
}
