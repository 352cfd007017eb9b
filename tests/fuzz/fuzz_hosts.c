/* A hosts file yields only whole addresses without ports, and only for a name that is in it. */
#include "fuzz.h"
#include "net/hosts.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    FILE *hosts = fmemopen((void *)data, size, "r");
    if (!hosts)
        return 0;
    struct address found[4];
    size_t count = hosts_find(hosts, "origin-1", found, COUNT_OF(found));
    fclose(hosts);

    CHECK(count <= COUNT_OF(found));
    CHECK(count == 0 || memmem(data, size, "-1", 2));
    for (size_t i = 0; i < count; i++)
        CHECK(found[i].any.sa_family != AF_UNSPEC && address_port(&found[i]) == 0);
    return 0;
}
