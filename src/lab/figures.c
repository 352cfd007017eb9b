#include "lab/figures.h"

enum {
    NAME_COLUMNS = 20
};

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

static void print_line(const char *name, const json_t *value)
{
    for (const char *letter = name; *letter; letter++)
        putchar(*letter == '_' ? ' ' : *letter);
    printf("%*s", MAX(NAME_COLUMNS - (int)strlen(name), 1), "");
    if (json_is_integer(value))
        printf("%" JSON_INTEGER_FORMAT "\n", json_integer_value(value));
    else if (json_is_real(value))
        printf("%.*f\n", json_real_value(value) < 100 ? 4 : 0, json_real_value(value));
    else
        puts(json_string_value(value));
}

bool figures_print(const struct figure *figures, size_t count, bool json, struct error *error)
{
    json_t *object = figures_as_json(figures, count);
    if (json || !object)
        return command_print_json(object, error);
    for (size_t i = 0; i < count; i++)
        print_line(figures[i].name, figures[i].value);
    json_decref(object);
    return true;
}
