#include "lab/trace/timestamp.h"

#include <stdio.h>

#include "base/units.h"
#include "lab/trace/scan.h"

enum {
    MINUTE = 60,
    HOUR = 60 * MINUTE,
    DAY = 24 * HOUR,
    MONTHS = 12,
    DAYS_BEFORE_1970 = 719162,
};

static const int64_t FARTHEST_SECOND = INT64_C(145) * 365 * DAY;
static const uint64_t FIRST_FINER_UNIT = 100000000000; /* as seconds, beyond the year 5000 */

struct date {
    int year, month, day;
};

/* Each take_ function moves `text` past what it matched. */
static bool take_char(struct str *text, char wanted)
{
    if (!text->len || text->ptr[0] != wanted)
        return false;
    *text = str_skip(*text, 1);
    return true;
}

static bool take_number(struct str *text, size_t fewest, size_t most, int *number)
{
    size_t count = 0;
    for (*number = 0; count < most && count < text->len && char_is_digit(text->ptr[count]); count++)
        *number = *number * 10 + (text->ptr[count] - '0');
    *text = str_skip(*text, count);
    return count >= fewest;
}

/* In nanoseconds; 0 if there is none. */
static int64_t take_fraction(struct str *text)
{
    int64_t fraction = 0;
    if (!take_char(text, '.') && !take_char(text, ','))
        return 0;
    for (int64_t place = NANOSECONDS / 10; text->len && char_is_digit(*text->ptr); place /= 10) {
        fraction += place * (*text->ptr - '0');
        *text = str_skip(*text, 1);
    }
    return fraction;
}

static bool take_month_name(struct str *text, int *month)
{
    static const char names[] = "janfebmaraprmayjunjulaugsepoctnovdec";
    if (text->len < 3)
        return false;
    char name[] = {char_lower(text->ptr[0]), char_lower(text->ptr[1]), char_lower(text->ptr[2])};
    *text = str_skip(*text, sizeof name);
    for (*month = 1; *month <= MONTHS; ++*month)
        if (memcmp(name, names + (size_t)(*month - 1) * sizeof name, sizeof name) == 0)
            return true;
    return false;
}

static bool take_date(struct str *text, struct date *date)
{
    if (text->len > 4 && (text->ptr[4] == '-' || text->ptr[4] == '/')) {
        char separator = text->ptr[4];
        return take_number(text, 4, 4, &date->year) && take_char(text, separator) &&
               take_number(text, 1, 2, &date->month) && take_char(text, separator) &&
               take_number(text, 1, 2, &date->day);
    }
    /* With the year last, only points or a month's name show that the day is first. */
    if (!take_number(text, 1, 2, &date->day) || !text->len)
        return false;
    char separator = text->ptr[0];
    *text = str_skip(*text, 1);
    return (separator == '.' ? take_number(text, 1, 2, &date->month)
                             : take_month_name(text, &date->month)) &&
           take_char(text, separator) && take_number(text, 4, 4, &date->year);
}

static bool take_time_of_day(struct str *text, int *seconds)
{
    int hour, minute, second;
    if (!take_number(text, 1, 2, &hour) || !take_char(text, ':') ||
        !take_number(text, 2, 2, &minute) || !take_char(text, ':') ||
        !take_number(text, 2, 2, &second))
        return false;
    *seconds = hour * HOUR + minute * MINUTE + second;
    return hour < 24 && minute < 60 && second <= 60;
}

/* The seconds by which the zone is ahead of UTC. */
static bool parse_zone(struct str text, int *offset)
{
    *offset = 0;
    take_char(&text, ' ');
    int sign = take_char(&text, '+') ? 1 : -(int)take_char(&text, '-');
    if (!sign)
        return !text.len || str_equal_nocase(text, STR("Z")) || str_equal(text, STR("UTC")) ||
               str_equal(text, STR("GMT"));

    int hours, minutes = 0;
    if (!take_number(&text, 2, 2, &hours))
        return false;
    take_char(&text, ':');
    if (text.len && !take_number(&text, 2, 2, &minutes))
        return false;
    *offset = sign * (hours * HOUR + minutes * MINUTE);
    return !text.len && hours < 24 && minutes < 60;
}

/* timegm would accept the 31st of February, and costs more than all the rest of a line. */
static bool days_since_1970(struct date date, int *days)
{
    static const int before[] = {0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365};
    if (date.month < 1 || date.month > MONTHS || date.day < 1)
        return false;
    bool leap = date.year % 4 == 0 && (date.year % 100 != 0 || date.year % 400 == 0);
    int years = date.year - 1;
    *days = years * 365 + years / 4 - years / 100 + years / 400 + before[date.month - 1] +
            (leap && date.month > 2) + date.day - 1 - DAYS_BEFORE_1970;
    return date.day <= before[date.month] - before[date.month - 1] + (leap && date.month == 2);
}

static bool parse_calendar(struct str text, int64_t *nanoseconds)
{
    struct date date;
    int days, time_of_day, offset;
    if (!take_date(&text, &date) || !days_since_1970(date, &days) ||
        !(take_char(&text, ':') || take_char(&text, 'T') || take_char(&text, ' ')) ||
        !take_time_of_day(&text, &time_of_day))
        return false;
    int64_t fraction = take_fraction(&text);
    if (!parse_zone(text, &offset))
        return false;
    int64_t seconds = (int64_t)days * DAY + time_of_day - offset;
    if (seconds > FARTHEST_SECOND || seconds < -FARTHEST_SECOND)
        return false;
    *nanoseconds = seconds * NANOSECONDS + fraction;
    return true;
}

static bool parse_decimal(struct str text, int64_t *nanoseconds)
{
    size_t digits = count_digits(text);
    uint64_t whole = 0;
    struct str rest = str_skip(text, digits);
    int64_t fraction = take_fraction(&rest);
    if (rest.len || (digits ? !str_to_uint(str_take(text, digits), &whole) : text.len < 2))
        return false;

    int64_t unit = NANOSECONDS;
    uint64_t seconds = whole;
    for (; seconds >= FIRST_FINER_UNIT && unit > 1; seconds /= 1000) {
        unit /= 1000;
        fraction /= 1000;
    }
    if (seconds > (uint64_t)FARTHEST_SECOND)
        return false;
    *nanoseconds = (int64_t)whole * unit + fraction;
    return true;
}

static bool parse_scientific(struct str text, int64_t *nanoseconds)
{
    double number;
    struct error ignored;
    char decimal[32];
    return units_parse_number(text, &number, &ignored) &&
           snprintf(decimal, sizeof decimal, "%.9f", number) < (int)sizeof decimal &&
           parse_decimal(str_from(decimal), nanoseconds);
}

bool timestamp_parse(struct str text, int64_t *nanoseconds)
{
    if (parse_decimal(text, nanoseconds) || parse_calendar(text, nanoseconds))
        return true;
    int64_t sign = take_char(&text, '-') ? -1 : 1;
    if (!parse_decimal(text, nanoseconds) && !parse_scientific(text, nanoseconds))
        return false;
    *nanoseconds *= sign;
    return true;
}
