/* A hosts file yields only whole addresses without ports, and only for a name that is in it. */
#include "base/lookup.h"
#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    FILE *hosts = fmemopen((void *)data, size, "r");
    if (!hosts)
        return 0;
    struct lookup_answer answer = {0};
    lookup_read_hosts(hosts, "origin-1", &answer);
    fclose(hosts);

    CHECK(answer.count <= MAX_ADDRESSES_OF_NAME);
    CHECK(answer.count == 0 || memmem(data, size, "-1", 2));
    for (size_t i = 0; i < answer.count; i++) {
        const struct address *address = &answer.addresses[i];
        CHECK(address->any.sa_family != AF_UNSPEC && address_port(address) == 0);
    }
    return 0;
}
