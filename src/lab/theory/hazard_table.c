#include "lab/theory/hazard_table.h"

#include <math.h>

#include "base/units.h"
#include "lab/theory/numeric.h"

#define LARGEST_VALUE 1e12

static bool parse_point(struct hazard_table *table, struct str text, struct error *error)
{
    if (table->count == HAZARD_TABLE_MAX_POINTS)
        return error_set(error, "there may be at most %d points", HAZARD_TABLE_MAX_POINTS);
    if (str_find(text, ':') == text.len)
        return error_set(error, "a point is AGE:HAZARD");
    double *age = &table->age[table->count], *hazard = &table->hazard[table->count];
    if (!units_parse_duration(str_trim(str_cut(&text, ':')), age, error) ||
        !units_parse_number(str_trim(text), hazard, error))
        return false;
    if (*age > LARGEST_VALUE || *hazard > LARGEST_VALUE)
        return error_set(error, "values must be at most %g", LARGEST_VALUE);
    if (table->count == 0 ? *age != 0 : *age <= age[-1])
        return error_set(error, "ages must start at 0 and rise");
    table->count++;
    return true;
}

bool hazard_table_parse(struct hazard_table *table, struct str text, struct error *error)
{
    table->count = 0;
    do {
        struct str point = str_cut(&text, ',');
        if (!parse_point(table, point, error))
            return error_wrap(error, "'%.*s'", STR_FORMAT(point));
    } while (text.len > 0);
    return true;
}

size_t hazard_table_windows(const struct hazard_table *table, double threshold,
                            struct window windows[HAZARD_TABLE_MAX_WINDOWS])
{
    const double *age = table->age, *hazard = table->hazard;
    size_t count = 0;
    if (hazard[0] > threshold)
        windows[count++] = WINDOW_ALWAYS;
    for (size_t i = 1; i < table->count; i++) {
        if ((hazard[i - 1] > threshold) == (hazard[i] > threshold))
            continue;
        double part = (threshold - hazard[i - 1]) / (hazard[i] - hazard[i - 1]);
        double crossing = fmin(age[i - 1] + part * (age[i] - age[i - 1]), age[i]);
        if (hazard[i] > threshold)
            windows[count++] = (struct window){crossing, INFINITY};
        else
            windows[count - 1].until = crossing;
    }
    return count;
}

static double survival(const struct hazard_table *table, double age)
{
    const double *ages = table->age, *hazard = table->hazard;
    size_t last = table->count - 1;
    double integral = age > ages[last] && hazard[last] > 0 ? hazard[last] * (age - ages[last]) : 0;
    for (size_t i = 0; i < last && ages[i] < age; i++) {
        double width = fmin(age, ages[i + 1]) - ages[i];
        double rise = (hazard[i + 1] - hazard[i]) * width / (ages[i + 1] - ages[i]);
        integral += width * (hazard[i] + rise / 2);
    }
    return exp(-integral);
}

double hazard_table_chance(const struct hazard_table *table, struct window window)
{
    return survival(table, window.from) - survival(table, window.until);
}

static double survival_at(double age, void *table)
{
    return survival(table, age);
}

double hazard_table_seconds(const struct hazard_table *table, struct window window)
{
    size_t last = table->count - 1;
    double seconds = 0;
    for (size_t i = 0; i < last; i++) {
        double from = fmax(window.from, table->age[i]);
        double until = fmin(window.until, table->age[i + 1]);
        if (from < until)
            seconds += numeric_integral(survival_at, (void *)table, from, until);
    }
    struct window tail = {fmax(window.from, table->age[last]), window.until};
    if (tail.from >= tail.until)
        return seconds;
    if (table->hazard[last] == 0)
        return seconds + survival(table, tail.from) * (tail.until - tail.from);
    return seconds + hazard_table_chance(table, tail) / table->hazard[last];
}
