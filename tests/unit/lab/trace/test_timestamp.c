#include <time.h>

#include "../../unit.h"
#include "base/macros.h"
#include "base/random.h"
#include "lab/trace/timestamp.h"

static void assert_time(const char *text, int64_t expected)
{
    int64_t found = 0;
    if (!timestamp_parse(str_from(text), &found) || found != expected)
        fail_msg("%s gave %lld", text, (long long)found);
}

TEST(one_instant_is_one_number_however_it_is_written)
{
    const char *spellings[] = {
        "1710000000.25",
        "1710000000,25",
        "1.71000000025e9",
        "1710000000250",
        "1710000000250000",
        "1710000000250000000",
        "09/Mar/2024:16:00:00.25 +0000",
        "09/mar/2024:08:30:00.250 -0730",
        "2024-03-09T16:00:00.25Z",
        "2024-03-10T01:00:00.25+09:00",
        "2024-03-09 17:00:00,25+01",
        "2024/3/9 16:00:00.25 UTC",
        "09.03.2024 16:00:00.25",
        "9 Mar 2024 16:00:00.2500000000001",
    };
    for (size_t i = 0; i < COUNT_OF(spellings); i++)
        assert_time(spellings[i], 1710000000 * NANOSECONDS + NANOSECONDS / 4);
    assert_time("-1.5", -3 * NANOSECONDS / 2);
    assert_time(".5", NANOSECONDS / 2);
}

TEST(what_is_impossible_or_ambiguous_is_refused)
{
    const char *texts[] = {
        "",
        ".",
        "-",
        "nan",
        "inf",
        "1e400",
        "12s",
        "9999999999",
        "99999999999999999999999",
        "03/09/2024 16:00:00",
        "2023-02-29 00:00:00",
        "2024-13-01 00:00:00",
        "2024-03-09 24:00:00",
        "2024-03-09",
        "2024-03-09 04:00:00 PM",
        "2024-03-09 16:00:00 CET",
        "9999-01-01 00:00:00",
    };
    int64_t found;
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        if (timestamp_parse(str_from(texts[i]), &found))
            fail_msg("%s was accepted", texts[i]);
}

TEST(dates_agree_with_the_c_library)
{
    struct random random = {1};
    for (int i = 0; i < 10000; i++) {
        time_t second = random_below(&random, UINT32_MAX);
        struct tm calendar;
        char text[32];
        strftime(text, sizeof text, "%d/%b/%Y:%T +0000", gmtime_r(&second, &calendar));
        assert_time(text, second * NANOSECONDS);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(one_instant_is_one_number_however_it_is_written),
        cmocka_unit_test(what_is_impossible_or_ambiguous_is_refused),
        cmocka_unit_test(dates_agree_with_the_c_library),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
