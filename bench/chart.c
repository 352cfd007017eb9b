/* usage: chart <CHART.json >CHART.svg
 *
 * Gives the benchmarks the lab's chart writer. The input is one object:
 *   {"title": TEXT, "x": AXIS, "y": AXIS, "series": [SERIES...]}
 *   AXIS    {"label": TEXT, "logarithmic"?: BOOL, "min"?: NUMBER, "max"?: NUMBER}
 *   SERIES  {"label"?: TEXT, "style": NAME, "colour": NUMBER, "points": [[X, Y]...]} */
#include <jansson.h>
#include <stdlib.h>

#include "base/log.h"
#include "lab/chart.h"
#include "lab/path.h"

#define MAX_SERIES 16

static const char *const STYLES[] = {
    [CHART_LINE] = "line",
    [CHART_DASHED] = "dashed",
    [CHART_POINTS] = "points",
    [CHART_LINE_AND_POINTS] = "both",
};

struct drawing {
    struct chart chart;
    struct chart_series series[MAX_SERIES];
    double *coordinates[MAX_SERIES];
};

static bool read_axis(json_t *value, struct chart_axis *axis, struct error *error)
{
    json_error_t why;
    int logarithmic = 0;
    if (json_unpack_ex(value, &why, JSON_STRICT, "{s:s, s?b, s?F, s?F}", "label", &axis->label,
                       "logarithmic", &logarithmic, "min", &axis->min, "max", &axis->max) != 0)
        return error_set(error, "an axis: %s", why.text);
    axis->logarithmic = logarithmic;
    return true;
}

static bool read_style(const char *name, enum chart_style *style, struct error *error)
{
    for (*style = 0; *style < COUNT_OF(STYLES); (*style)++)
        if (strcmp(name, STYLES[*style]) == 0)
            return true;
    return error_set(error, "there is no style '%s'", name);
}

static bool read_series(json_t *value, struct drawing *drawing, struct error *error)
{
    size_t index = drawing->chart.series_count++;
    struct chart_series *series = &drawing->series[index];
    json_error_t why;
    json_t *points;
    const char *style;
    if (json_unpack_ex(value, &why, JSON_STRICT, "{s?s, s:s, s:i, s:o}", "label", &series->label,
                       "style", &style, "colour", &series->colour, "points", &points) != 0)
        return error_set(error, "a series: %s", why.text);

    series->count = json_array_size(points);
    double *x = drawing->coordinates[index] = calloc(series->count + 1, 2 * sizeof *x);
    if (!x)
        return error_set(error, "out of memory");
    double *y = x + series->count;
    series->x = x;
    series->y = y;
    for (size_t i = 0; i < series->count; i++)
        if (json_unpack_ex(json_array_get(points, i), &why, 0, "[FF]", &x[i], &y[i]) != 0)
            return error_set(error, "a point: %s", why.text);
    return read_style(style, &series->style, error);
}

static bool draw(json_t *input, struct drawing *drawing, struct error *error)
{
    struct chart *chart = &drawing->chart;
    json_error_t why;
    json_t *x, *y, *series;
    if (json_unpack_ex(input, &why, JSON_STRICT, "{s:s, s:o, s:o, s:o}", "title", &chart->title,
                       "x", &x, "y", &y, "series", &series) != 0)
        return error_set(error, "%s", why.text);
    if (json_array_size(series) > MAX_SERIES)
        return error_set(error, "a chart takes at most %d series", MAX_SERIES);
    if (!read_axis(x, &chart->x, error) || !read_axis(y, &chart->y, error))
        return false;
    chart->series = drawing->series;
    for (size_t i = 0; i < json_array_size(series); i++)
        if (!read_series(json_array_get(series, i), drawing, error))
            return false;

    struct buffer svg = {0};
    chart_render(chart, &svg);
    bool done =
        svg.failed ? error_set(error, "out of memory") : path_write("-", buffer_str(&svg), error);
    buffer_free(&svg);
    return done;
}

int main(void)
{
    json_error_t why;
    struct error error;
    struct drawing drawing = {0};
    json_t *input = json_loadf(stdin, 0, &why);
    bool done = input ? draw(input, &drawing, &error) : error_set(&error, "%s", why.text);
    if (!done)
        log_error("%s", error.message);
    for (size_t i = 0; i < MAX_SERIES; i++)
        free(drawing.coordinates[i]);
    json_decref(input);
    return done ? EXIT_SUCCESS : EXIT_FAILURE;
}
