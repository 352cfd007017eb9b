/* Line and scatter charts as SVG, fit to stand alone in a file or to be placed in an HTML page. */
#pragma once

#include "base/buffer.h"

enum chart_unit {
    CHART_NUMBER,
    CHART_PERCENT, /* 0.5 is labelled 50% */
    CHART_BYTES,
};

struct chart_axis {
    const char *label;
    enum chart_unit unit;
    bool logarithmic;
    double min, max; /* if they are equal, the axis fits the data; else the data are clipped */
};

enum chart_style {
    CHART_LINE,
    CHART_DASHED,
    CHART_POINTS,
    CHART_LINE_AND_POINTS,
    CHART_RINGS, /* to single out points of another series */
};

/* A point that is not finite, or not positive on a logarithmic axis, leaves a gap. */
struct chart_series {
    const char *label; /* NULL keeps it out of the legend */
    enum chart_style style;
    unsigned colour; /* from 1, so that series can share one; 0 takes it from the position */
    const double *x;
    const double *y;
    size_t count;
};

struct chart {
    const char *title;
    struct chart_axis x, y;
    const struct chart_series *series;
    size_t series_count;
};

/* Appends one <svg> element. Labels are plain text. The only failure is that of the buffer. */
void chart_render(const struct chart *chart, struct buffer *svg);
