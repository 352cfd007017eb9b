/* Strings, buffers, units and errors. */
#include "../unit.h"

#include "base/buffer.h"
#include "base/units.h"

TEST(cut_yields_each_part_and_then_nothing)
{
    struct str rest = STR("a,,b");
    assert_str(str_cut(&rest, ','), "a");
    assert_str(str_cut(&rest, ','), "");
    assert_str(str_cut(&rest, ','), "b");
    assert_int_equal(rest.len, 0);
}

TEST(numbers_are_digits_that_fit)
{
    uint64_t number = 0;
    assert_true(str_to_uint(STR("18446744073709551615"), &number));
    assert_true(number == UINT64_MAX);
    assert_false(str_to_uint(STR("18446744073709551616"), &number));
    assert_false(str_to_uint(STR(""), &number));
    assert_false(str_to_uint(STR("+1"), &number));
}

TEST(a_buffer_keeps_its_bytes_when_it_outgrows_its_array)
{
    char array[4];
    struct buffer buffer = BUFFER_OVER(array);
    buffer_append_lower(&buffer, STR("ABC"));
    assert_ptr_equal(buffer.data, array);
    buffer_append_uint(&buffer, 1234567890);
    buffer_printf(&buffer, "-%s", "end");
    buffer_drain(&buffer, 1);
    assert_string_equal(buffer_terminate(&buffer), "bc1234567890-end");
    buffer_free(&buffer);
}

TEST(a_failed_buffer_stays_failed)
{
    struct buffer buffer = {0};
    assert_null(buffer_reserve(&buffer, SIZE_MAX));
    buffer_append(&buffer, STR("lost"));
    assert_null(buffer_terminate(&buffer));
    buffer_free(&buffer);
}

TEST(units_are_read_as_people_write_them)
{
    struct error error;
    uint64_t bytes = 0;
    double seconds = 0;
    assert_true(units_parse_size(STR("1.5 GB"), &bytes, &error));
    assert_int_equal(bytes, 3 << 29);
    assert_true(units_parse_duration(STR("5min"), &seconds, &error));
    assert_true(seconds == 300);
}

TEST(a_bad_quantity_is_named_in_the_error)
{
    const char *bad[] = {"", "-1", "12 parsecs", "0x10", "1e999", "nan", "1,5m", "."};
    for (size_t i = 0; i < COUNT_OF(bad); i++) {
        struct error error;
        uint64_t bytes;
        assert_false(units_parse_size(str_from(bad[i]), &bytes, &error));
        assert_non_null(strstr(error.message, bad[i]));
    }
}

TEST(context_never_pushes_out_an_errors_cause)
{
    struct error error;
    error_set(&error, "the cause");
    for (int depth = 0; depth < 1000; depth++)
        error_wrap(&error, "level %d", depth);
    assert_true(str_ends_with(str_from(error.message), STR("level 0: the cause")));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(cut_yields_each_part_and_then_nothing),
        cmocka_unit_test(numbers_are_digits_that_fit),
        cmocka_unit_test(a_buffer_keeps_its_bytes_when_it_outgrows_its_array),
        cmocka_unit_test(a_failed_buffer_stays_failed),
        cmocka_unit_test(units_are_read_as_people_write_them),
        cmocka_unit_test(a_bad_quantity_is_named_in_the_error),
        cmocka_unit_test(context_never_pushes_out_an_errors_cause),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
