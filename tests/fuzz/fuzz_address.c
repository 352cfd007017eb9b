/* An address that is read reads the same once written, and a network holds its own address. */
#include "base/address.h"
#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct error error;
    struct address address, again;
    char text[ADDRESS_TEXT_SIZE];
    if (address_parse(fuzz_text(data, size), &address, &error)) {
        CHECK(address_parse(address_format(&address, text), &again, &error));
        CHECK(address_equal(&address, &again));
    }
    struct network network;
    if (network_parse(fuzz_text(data, size), &network, &error))
        CHECK(network_contains(&network, &network.address));
    return 0;
}
