#include "fuzz.h"

#include "base/redis_url.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct redis_url url;
    struct error error;
    if (redis_url_parse(fuzz_text(data, size), &url, &error)) {
        const struct redis_endpoint *first = url.endpoints;
        CHECK(url.endpoint_count == 1 || (url.endpoint_count > 1 && url.master[0]));
        CHECK(first->host[0] && (first->port || first->host[0] == '/'));
        CHECK(strlen(url.login.user) + strlen(url.login.password) + strlen(first->host) < size);
    }
    return 0;
}
