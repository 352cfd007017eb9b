/* A date that is read is written as the C library would write it, and then reads the same. */
#include <time.h>

#include "fuzz.h"
#include "http/date.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const int64_t year_10000 = 253402300800;
    int64_t seconds, again;
    if (!http_date_parse(fuzz_text(data, size), &seconds) || seconds < 0 || seconds >= year_10000)
        return 0;

    struct http_date date = http_date_format(seconds), expected;
    struct tm parts;
    gmtime_r(&(time_t){seconds}, &parts);
    strftime(expected.text, sizeof expected.text, "%a, %d %b %Y %H:%M:%S GMT", &parts);
    CHECK(strcmp(date.text, expected.text) == 0);
    CHECK(http_date_parse(str_from(date.text), &again) && again == seconds);
    return 0;
}
