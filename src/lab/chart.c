#include "lab/chart.h"

#include <math.h>
#include <stdio.h>

#include "lab/markup.h"

/* The layout, in the picture's own units. */
enum {
    WIDTH = 720,
    PLOT_LEFT = 72,
    PLOT_RIGHT = WIDTH - 28,
    PLOT_TOP = 44,
    PLOT_BOTTOM = 340,
    LEGEND_TOP = PLOT_BOTTOM + 68,
    LEGEND_ROW = 20,
    SWATCH_WIDTH = 24,
    LETTER_WIDTH = 7, /* a generous guess, as the font is the viewer's */
    MARKER_RADIUS = 3,
    RING_RADIUS = 8,
    MOST_TICKS = 8,
};

/* Told apart by readers with any of the common kinds of colour blindness. */
static const char *const COLOURS[] = {
    "#0b63b6", "#d55e00", "#009e73", "#b0569a", "#c99700", "#56b4e9", "#555555", "#8c510a",
};

/* An axis, in logarithms if it is logarithmic. */
struct scale {
    const struct chart_axis *axis;
    double low, high;
    double step;       /* between ticks */
    double start, end; /* where `low` and `high` are drawn */
};

static double base_of(const struct chart_axis *axis)
{
    return axis->unit == CHART_BYTES ? 2 : 10;
}

/* Not finite for a value that cannot be drawn. */
static double transform(const struct chart_axis *axis, double value)
{
    return axis->logarithmic ? log(value) / log(base_of(axis)) : value;
}

static double place(const struct scale *scale, double value)
{
    double part = (transform(scale->axis, value) - scale->low) / (scale->high - scale->low);
    return scale->start + part * (scale->end - scale->start);
}

static double tick_step(const struct chart_axis *axis, double span)
{
    double least = span / MOST_TICKS;
    if (axis->logarithmic)
        return ceil(least);
    if (axis->unit == CHART_BYTES)
        return exp2(ceil(log2(least)));
    double decade = pow(10, floor(log10(least)));
    return decade * (least <= decade ? 1 : least <= 2 * decade ? 2 : least <= 5 * decade ? 5 : 10);
}

static void fit_data(const struct chart *chart, struct scale *scale)
{
    scale->low = INFINITY;
    scale->high = -INFINITY;
    for (size_t s = 0; s < chart->series_count; s++) {
        for (size_t i = 0; i < chart->series[s].count; i++) {
            double x = transform(&chart->x, chart->series[s].x[i]);
            double y = transform(&chart->y, chart->series[s].y[i]);
            if (!isfinite(x) || !isfinite(y))
                continue;
            scale->low = fmin(scale->low, scale->axis == &chart->x ? x : y);
            scale->high = fmax(scale->high, scale->axis == &chart->x ? x : y);
        }
    }
    if (scale->low > scale->high)
        scale->low = scale->high = 0;
    if (scale->high - scale->low <= 1e-9 * fabs(scale->high)) {
        double margin = scale->high != 0 ? fabs(scale->high) / 20 : 1;
        scale->low -= scale->low != 0 ? margin : 0;
        scale->high += margin;
    }
}

static struct scale make_scale(const struct chart *chart, const struct chart_axis *axis,
                               double start, double end)
{
    struct scale scale = {axis, transform(axis, axis->min), transform(axis, axis->max), 0, start,
                          end};
    bool is_given = scale.low < scale.high && isfinite(scale.high - scale.low);
    if (!is_given)
        fit_data(chart, &scale);
    scale.step = tick_step(axis, scale.high - scale.low);
    if (!is_given) {
        double slack = 1e-9; /* so that a rounding error does not add a whole step */
        scale.low = scale.step * floor(scale.low / scale.step + slack);
        scale.high = scale.step * ceil(scale.high / scale.step - slack);
    }
    return scale;
}

static struct phrase value_label(const struct chart_axis *axis, double value)
{
    if (axis->unit == CHART_BYTES)
        return markup_bytes(value);
    struct phrase phrase;
    value += 0.0; /* turns -0 into 0 */
    if (axis->unit == CHART_PERCENT)
        snprintf(phrase.text, sizeof phrase.text, "%.4g%%", 100 * value);
    else
        snprintf(phrase.text, sizeof phrase.text, "%g", value);
    return phrase;
}

static void draw_text(struct buffer *svg, double x, double y, const char *attributes,
                      const char *text)
{
    buffer_printf(svg, "<text x='%.1f' y='%.1f' %s>", x, y, attributes);
    markup_append_text(svg, str_from(text));
    buffer_append(svg, STR("</text>\n"));
}

static void draw_ticks(struct buffer *svg, const struct scale *scale, bool horizontal)
{
    const struct chart_axis *axis = scale->axis;
    double slack = 1e-6;
    double first = ceil(scale->low / scale->step - slack);
    for (int i = 0; i <= 2 * MOST_TICKS && first + i <= scale->high / scale->step + slack; i++) {
        double tick = (first + i) * scale->step;
        double value = axis->logarithmic ? pow(base_of(axis), tick) : tick;
        double at = place(scale, value);
        struct phrase label = value_label(axis, value);
        if (horizontal) {
            buffer_printf(svg, "<path d='M%.1f %dV%d' stroke='#e6e8eb'/>", at, PLOT_TOP,
                          PLOT_BOTTOM);
            draw_text(svg, at, PLOT_BOTTOM + 18, "text-anchor='middle'", label.text);
        } else {
            buffer_printf(svg, "<path d='M%d %.1fH%d' stroke='#e6e8eb'/>", PLOT_LEFT, at,
                          PLOT_RIGHT);
            draw_text(svg, PLOT_LEFT - 8, at + 4, "text-anchor='end'", label.text);
        }
    }
}

static const char *colour_of(const struct chart *chart, const struct chart_series *series)
{
    size_t index = series->colour ? series->colour - 1 : (size_t)(series - chart->series);
    return COLOURS[index % COUNT_OF(COLOURS)];
}

static bool has_markers(const struct chart_series *series)
{
    return series->style != CHART_LINE && series->style != CHART_DASHED;
}

static bool has_line(const struct chart_series *series)
{
    return series->style != CHART_POINTS && series->style != CHART_RINGS;
}

/* Opens a <circle>, up to the end of its attributes. */
static void begin_marker(struct buffer *svg, const struct chart_series *series, const char *colour,
                         double x, double y)
{
    buffer_printf(svg, "<circle cx='%.1f' cy='%.1f' ", x, y);
    if (series->style == CHART_RINGS)
        buffer_printf(svg, "r='%d' fill='none' stroke='%s' stroke-width='2.5'", RING_RADIUS,
                      colour);
    else
        buffer_printf(svg, "r='%d.5' fill='%s'", MARKER_RADIUS, colour);
}

/* Opens a <path>, up to the inside of its `d`. */
static void begin_line(struct buffer *svg, const struct chart_series *series, const char *colour)
{
    buffer_printf(svg,
                  "<path fill='none' stroke='%s' stroke-width='2' stroke-linejoin='round'%s d='",
                  colour, series->style == CHART_DASHED ? " stroke-dasharray='6 4'" : "");
}

static void draw_series(struct buffer *svg, const struct chart_series *series, const char *colour,
                        const struct scale *across, const struct scale *up)
{
    if (has_line(series)) {
        begin_line(svg, series, colour);
        bool joined = false;
        for (size_t i = 0; i < series->count; i++) {
            double x = place(across, series->x[i]), y = place(up, series->y[i]);
            if (isfinite(x + y))
                buffer_printf(svg, "%c%.1f %.1f", joined ? 'L' : 'M', x, y);
            joined = isfinite(x + y);
        }
        buffer_append(svg, STR("'/>\n"));
    }
    for (size_t i = 0; has_markers(series) && i < series->count; i++) {
        double x = place(across, series->x[i]), y = place(up, series->y[i]);
        if (!isfinite(x + y))
            continue;
        begin_marker(svg, series, colour, x, y);
        buffer_printf(svg, "><title>%s, %s</title></circle>\n",
                      value_label(across->axis, series->x[i]).text,
                      value_label(up->axis, series->y[i]).text);
    }
}

/* Returns the height of the whole picture. */
static int draw_legend(struct buffer *svg, const struct chart *chart)
{
    int x = PLOT_LEFT, y = LEGEND_TOP;
    for (size_t i = 0; i < chart->series_count; i++) {
        const struct chart_series *series = &chart->series[i];
        if (!series->label)
            continue;
        int width = 2 * SWATCH_WIDTH + LETTER_WIDTH * (int)strnlen(series->label, WIDTH);
        if (x > PLOT_LEFT && x + width > WIDTH) {
            x = PLOT_LEFT;
            y += LEGEND_ROW;
        }
        const char *colour = colour_of(chart, series);
        if (has_line(series)) {
            begin_line(svg, series, colour);
            buffer_printf(svg, "M%d %dh%d'/>", x, y - 4, SWATCH_WIDTH);
        }
        if (has_markers(series)) {
            begin_marker(svg, series, colour, x + SWATCH_WIDTH / 2.0, y - 4);
            buffer_append(svg, STR("/>"));
        }
        draw_text(svg, x + SWATCH_WIDTH + 6, y, "", series->label);
        x += width;
    }
    return x == PLOT_LEFT ? y - LEGEND_ROW / 2 : y + LEGEND_ROW / 2;
}

static void draw_plot(struct buffer *svg, const struct chart *chart)
{
    struct scale across = make_scale(chart, &chart->x, PLOT_LEFT, PLOT_RIGHT);
    struct scale up = make_scale(chart, &chart->y, PLOT_BOTTOM, PLOT_TOP);
    draw_text(svg, PLOT_LEFT, PLOT_TOP - 18, "font-size='15' font-weight='600'", chart->title);
    draw_ticks(svg, &across, true);
    draw_ticks(svg, &up, false);
    buffer_printf(svg, "<path d='M%d %dV%dH%d' fill='none' stroke='#8a9199'/>\n", PLOT_LEFT,
                  PLOT_TOP, PLOT_BOTTOM, PLOT_RIGHT);
    draw_text(svg, (PLOT_LEFT + PLOT_RIGHT) / 2.0, PLOT_BOTTOM + 40, "text-anchor='middle'",
              chart->x.label);
    draw_text(svg, -(PLOT_TOP + PLOT_BOTTOM) / 2.0, 16,
              "text-anchor='middle' transform='rotate(-90)'", chart->y.label);

    /* An inner <svg> clips without an id, which could clash with that of another chart. */
    int margin = MARKER_RADIUS + 1;
    int left = PLOT_LEFT - margin, width = PLOT_RIGHT + margin - left;
    int top = PLOT_TOP - margin, height = PLOT_BOTTOM + margin - top;
    buffer_printf(svg, "<svg x='%d' y='%d' width='%d' height='%d' viewBox='%d %d %d %d'>\n", left,
                  top, width, height, left, top, width, height);
    for (size_t i = chart->series_count; i-- > 0;) /* so that the first lies on top */
        draw_series(svg, &chart->series[i], colour_of(chart, &chart->series[i]), &across, &up);
    buffer_append(svg, STR("</svg>\n"));
}

void chart_render(const struct chart *chart, struct buffer *svg)
{
    struct buffer legend = {0};
    int height = draw_legend(&legend, chart);
    buffer_printf(svg,
                  "<svg xmlns='http://www.w3.org/2000/svg' width='%d' height='%d' "
                  "viewBox='0 0 %d %d' font-family='system-ui, sans-serif' font-size='12' "
                  "fill='#24292f' role='img' aria-label='",
                  WIDTH, height, WIDTH, height);
    markup_append_text(svg, str_from(chart->title));
    buffer_append(svg, STR("'>\n<rect width='100%' height='100%' fill='white'/>\n"));
    draw_plot(svg, chart);
    buffer_append(svg, buffer_str(&legend));
    buffer_append(svg, STR("</svg>\n"));
    svg->failed |= legend.failed;
    buffer_free(&legend);
}
