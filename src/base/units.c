#include "base/units.h"

#include <math.h>
#include <stdlib.h>

struct unit {
    const char *spellings; /* separated by spaces */
    double factor;
};

static const struct unit SIZES[] = {
    {"b byte bytes", 1},  {"k kb kib", 0x1p10}, {"m mb mib", 0x1p20},
    {"g gb gib", 0x1p30}, {"t tb tib", 0x1p40}, {NULL, 0},
};

static const struct unit DURATIONS[] = {
    {"ms", 0.001},          {"s sec second seconds", 1}, {"m min minute minutes", 60},
    {"h hour hours", 3600}, {"d day days", 86400},       {NULL, 0},
};

static const struct unit NO_UNITS[] = {{NULL, 0}};

/* 0 for a name that is none of the units. */
static double unit_factor(const struct unit *units, struct str name)
{
    if (!name.len)
        return 1;
    for (const struct unit *unit = units; unit->spellings; unit++)
        for (struct str rest = str_from(unit->spellings); rest.len;)
            if (str_equal_nocase(str_cut(&rest, ' '), name))
                return unit->factor;
    return 0;
}

static bool quantity_parse(struct str text, const struct unit *units, double *quantity)
{
    char digits[64] = {0};
    text = str_trim(text);
    if (!text.len || text.len >= sizeof digits || !(char_is_digit(*text.ptr) || *text.ptr == '.'))
        return false;
    memcpy(digits, text.ptr, text.len);
    digits[strspn(digits, "0123456789.eE+-")] = '\0'; /* strtod would take hexadecimal too */

    char *end;
    double number = strtod(digits, &end);
    double factor = unit_factor(units, str_trim(str_skip(text, (size_t)(end - digits))));
    if (end == digits || factor == 0 || !isfinite(number * factor))
        return false;
    *quantity = number * factor;
    return true;
}

bool units_parse_number(struct str text, double *number, struct error *error)
{
    return quantity_parse(text, NO_UNITS, number) ||
           error_set(error, "'%.*s' is not a number of 0 or more, such as 0.5", STR_FORMAT(text));
}

bool units_parse_size(struct str text, uint64_t *bytes, struct error *error)
{
    double quantity;
    if (!quantity_parse(text, SIZES, &quantity))
        return error_set(error, "'%.*s' is not a size, such as 4096, 64k, 512m or 2GB",
                         STR_FORMAT(text));
    if (quantity >= 0x1p62)
        return error_set(error, "the size '%.*s' is too large", STR_FORMAT(text));
    *bytes = (uint64_t)quantity;
    return true;
}

bool units_parse_duration(struct str text, double *seconds, struct error *error)
{
    return quantity_parse(text, DURATIONS, seconds) ||
           error_set(error, "'%.*s' is not a duration, such as 250ms, 30s, 5min, 2h or 7d",
                     STR_FORMAT(text));
}
