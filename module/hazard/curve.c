#include "hazard/curve.h"

#include "base/macros.h"

int curve_step(const struct curve *curve, float age)
{
    int step = 0;
    for (int count = curve->steps; count > 1; count -= count / 2)
        step += curve->edge[step + count / 2] <= age ? count / 2 : 0;
    return step;
}

float curve_integral(const struct curve *curve, float from, float to)
{
    float sum = 0;
    for (int step = curve_step(curve, from); step < curve->steps && curve->edge[step] < to;
         step++) {
        float width = MIN(curve->edge[step + 1], to) - MAX(curve->edge[step], from);
        sum += curve->hazard[step] * MAX(width, 0);
    }
    return sum;
}
