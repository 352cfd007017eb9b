#include "lab/figures.h"

#include <math.h>
#include <stdlib.h>

enum {
    NAME_WIDTH = 22,
    COLUMN_WIDTH = 12,
    JSON_DIGITS = 12,
};

json_t *figures_number(double number)
{
    return isfinite(number) ? json_real(number) : json_null();
}

json_t *figures_add_row(json_t *table, json_t *row)
{
    if (json_array_append_new(table, row) == 0)
        return table;
    json_decref(table);
    return NULL;
}

json_t *figures_attach(json_t *results, const char *name, json_t *value)
{
    if (json_object_set_new(results, name, value) == 0)
        return results;
    json_decref(results);
    return NULL;
}

json_t *figures_as_json(const struct figure *figures, size_t count)
{
    json_t *object = json_object();
    for (size_t i = 0; i < count; i++)
        object = figures_attach(object, figures[i].name, figures[i].value);
    return object;
}

static int print_name(const char *name)
{
    for (const char *c = name; *c; c++)
        putchar(*c == '_' ? ' ' : *c);
    return (int)strlen(name);
}

/* Six digits, but no exponent for what may be a count of bytes or seconds. */
static int print_number(double number)
{
    return fabs(number) >= 1e5 && fabs(number) < 1e15 ? printf("%.0f", number)
                                                      : printf("%.6g", number);
}

static int print_value(const json_t *value)
{
    if (json_is_integer(value))
        return printf("%" JSON_INTEGER_FORMAT, json_integer_value(value));
    if (json_is_real(value))
        return print_number(json_real_value(value));
    return printf("%s", json_is_string(value) ? json_string_value(value) : "-");
}

static void print_row(json_t *row, bool names)
{
    const char *name;
    json_t *value;
    int padding = 0;
    json_object_foreach (row, name, value) {
        printf("%*s", padding, "");
        int width = names ? print_name(name) : print_value(value);
        padding = MAX(MAX((int)strlen(name), COLUMN_WIDTH) - width, 0) + 2;
    }
    putchar('\n');
}

static void print_table(const char *name, const json_t *table)
{
    putchar('\n');
    print_name(name);
    puts(json_array_size(table) > 0 ? ":" : ": none");
    for (size_t i = 0; i < json_array_size(table); i++) {
        if (i == 0)
            print_row(json_array_get(table, i), true);
        print_row(json_array_get(table, i), false);
    }
}

static void print_text(json_t *results)
{
    const char *name;
    json_t *value;
    json_object_foreach (results, name, value) {
        if (json_is_array(value)) {
            print_table(name, value);
            continue;
        }
        int width = print_name(name);
        printf("%*s", MAX(NAME_WIDTH - width, 1), "");
        print_value(value);
        putchar('\n');
    }
}

static bool print_json(const json_t *results)
{
    char *text = json_dumps(results, JSON_REAL_PRECISION(JSON_DIGITS));
    if (!text)
        return false;
    puts(text);
    free(text);
    return true;
}

bool figures_print(json_t *results, bool as_json, struct error *error)
{
    bool printed = results != NULL;
    if (printed && as_json)
        printed = print_json(results);
    else if (printed)
        print_text(results);
    json_decref(results);
    return printed || error_set(error, "out of memory");
}

struct command_option figures_json_option(bool *as_json)
{
    return (struct command_option){"json", NULL, "print one JSON object", .flag = as_json};
}
