#include "lab/figures.h"

#include <stdbool.h>

json_t *figures_as_json(const struct figure *figures, size_t count)
{
    json_t *object = json_object();
    bool complete = true;
    for (size_t i = 0; i < count; i++)
        complete &= json_object_set_new(object, figures[i].name, figures[i].value) == 0;
    if (complete)
        return object;
    json_decref(object);
    return NULL;
}
