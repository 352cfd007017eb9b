#include "lab/theory/output.h"

#include <math.h>

#define NAME_WIDTH 28
#define COLUMN_WIDTH 14

json_t *output_number(double number)
{
    return isfinite(number) ? json_real(number) : json_null();
}

json_t *output_append(json_t *table, json_t *row)
{
    if (json_array_append_new(table, row) == 0)
        return table;
    json_decref(table);
    return NULL;
}

json_t *output_attach(json_t *results, const char *name, json_t *value)
{
    if (json_object_set_new(results, name, value) == 0)
        return results;
    json_decref(results);
    return NULL;
}

static int print_name(const char *name)
{
    for (const char *c = name; *c; c++)
        putchar(*c == '_' ? ' ' : *c);
    return (int)strlen(name);
}

static int print_value(const json_t *value)
{
    if (json_is_integer(value))
        return printf("%" JSON_INTEGER_FORMAT, json_integer_value(value));
    if (json_is_real(value))
        return printf("%.6g", json_real_value(value));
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

bool output_print(json_t *results, bool as_json, struct error *error)
{
    if (as_json || !results)
        return command_print_json(results, error);
    const char *name;
    json_t *value;
    json_object_foreach (results, name, value) {
        if (json_is_array(value)) {
            print_table(name, value);
            continue;
        }
        printf("%*s", NAME_WIDTH - print_name(name), "");
        print_value(value);
        putchar('\n');
    }
    json_decref(results);
    return true;
}

struct command_option output_json_option(bool *as_json)
{
    return (struct command_option){"json", NULL, "print one JSON object", .flag = as_json};
}
