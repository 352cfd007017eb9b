#include <math.h>

#include "../unit.h"
#include "lab/chart.h"

static size_t occurrences(const char *text, const char *wanted)
{
    size_t count = 0;
    for (; (text = strstr(text, wanted)); text++)
        count++;
    return count;
}

static const char *render(struct buffer *svg, struct chart_axis axis, const double *values,
                          size_t count)
{
    struct chart_series series = {"a < b", CHART_LINE_AND_POINTS, 0, values, values, count};
    buffer_clear(svg);
    chart_render(&(struct chart){"title", axis, axis, &series, 1}, svg);
    const char *text = buffer_terminate(svg);
    assert_null(strstr(text, "nan"));
    assert_null(strstr(text, "inf"));
    assert_null(strstr(text, "a < b"));
    return text;
}

TEST(ticks_are_round_and_in_the_unit_of_the_axis)
{
    struct buffer svg = {0};
    struct chart_axis percent = {.unit = CHART_PERCENT};
    assert_non_null(strstr(render(&svg, percent, (double[]){0.42, 0.97}, 2), ">100%<"));
    struct chart_axis bytes = {.unit = CHART_BYTES, .logarithmic = true};
    assert_non_null(strstr(render(&svg, bytes, (double[]){1000, 0x1p20}, 2), ">1 MB<"));
    buffer_free(&svg);
}

TEST(points_that_cannot_be_drawn_are_left_out)
{
    struct buffer svg = {0};
    struct chart_axis axis = {.logarithmic = true};
    const double values[] = {1, 0, NAN, -1, INFINITY, 10};
    assert_int_equal(occurrences(render(&svg, axis, values, COUNT_OF(values)), "<title>"), 2);
    assert_int_equal(occurrences(render(&svg, axis, values, 1), "<title>"), 1);
    assert_int_equal(occurrences(render(&svg, axis, values, 0), "<title>"), 0);
    buffer_free(&svg);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(ticks_are_round_and_in_the_unit_of_the_axis),
        cmocka_unit_test(points_that_cannot_be_drawn_are_left_out),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
