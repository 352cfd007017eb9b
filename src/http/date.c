#include "http/date.h"

#include <time.h>

#include "base/macros.h"

static const char *const weekdays[] = {"Sunday",   "Monday", "Tuesday", "Wednesday",
                                       "Thursday", "Friday", "Saturday"};
static const char *const months[] = {"Jan", "Feb", "Mar", "Apr", "May", "Jun",
                                     "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"};

enum {
    ABBREVIATION = 3,

    /* The RFC's window for two-digit years moves with the clock. No HTTP date precedes 1970, so
     * this fixed one serves until 2070. */
    FIRST_YEAR = 1970,
};

/* In a form, each of Y, D, h, m and s is a digit of the year, day, hour, minute or second. `_` is a
 * digit of the day or a space, b the month, a the short weekday, A the long one, and Z "GMT". */
static const char *const forms[] = {
    "a, DD b YYYY hh:mm:ss Z",
    "A, DD-b-YY hh:mm:ss Z",
    "a b _D hh:mm:ss YYYY",
};

static bool take_word(struct str *text, struct str word)
{
    if (!str_starts_with_nocase(*text, word))
        return false;
    *text = str_skip(*text, word.len);
    return true;
}

/* Takes the first `length` letters of one of the names. */
static bool take_name(struct str *text, const char *const names[], int count, size_t length,
                      int *index)
{
    for (*index = 0; *index < count; ++*index)
        if (take_word(text, str_take(str_from(names[*index]), length)))
            return true;
    return false;
}

static bool take_digit(struct str *text, int *number)
{
    if (!text->len || !char_is_digit(text->ptr[0]))
        return false;
    *number = *number * 10 + (text->ptr[0] - '0');
    *text = str_skip(*text, 1);
    return true;
}

static bool take_part(struct str *text, char part, struct tm *date)
{
    switch (part) {
    case 'a':
    case 'A':
        return take_name(text, weekdays, COUNT_OF(weekdays), part == 'a' ? ABBREVIATION : SIZE_MAX,
                         &date->tm_wday);
    case 'b':
        return take_name(text, months, COUNT_OF(months), ABBREVIATION, &date->tm_mon);
    case 'Y':
        return take_digit(text, &date->tm_year);
    case '_':
        return take_word(text, STR(" ")) || take_digit(text, &date->tm_mday);
    case 'D':
        return take_digit(text, &date->tm_mday);
    case 'h':
        return take_digit(text, &date->tm_hour);
    case 'm':
        return take_digit(text, &date->tm_min);
    case 's':
        return take_digit(text, &date->tm_sec);
    case 'Z':
        return take_word(text, STR("GMT"));
    default:
        return take_word(text, (struct str){&part, 1});
    }
}

/* Leaves the whole year in tm_year. */
static bool read_form(struct str text, const char *form, struct tm *date)
{
    *date = (struct tm){0};
    for (const char *part = form; *part; part++)
        if (!take_part(&text, *part, date))
            return false;
    if (!strstr(form, "YYYY"))
        date->tm_year += date->tm_year < FIRST_YEAR % 100 ? 2000 : 1900;
    return !text.len;
}

/* timegm and gmtime_r take the C library's time zone lock, which every worker would share, so the
 * calendar is worked out here. Days count from 1970, and months from 0 up to 12. */
static inline int64_t days_before(int year, int month)
{
    /* Years start in March, which puts the leap day last, and 400 early, to stay positive. */
    const int64_t epoch = 719468 + 146097;
    int64_t years = year + 400 - (month < 2);
    int months_since_march = month < 2 ? month + 10 : month - 2;
    return years * 365 + years / 4 - years / 100 + years / 400 +
           (153 * months_since_march + 2) / 5 - epoch;
}

bool http_date_parse(struct str text, int64_t *seconds)
{
    for (size_t i = 0; i < COUNT_OF(forms); i++) {
        struct tm date;
        if (!read_form(text, forms[i], &date))
            continue;
        int64_t day = days_before(date.tm_year, date.tm_mon) + date.tm_mday - 1;
        if (date.tm_mday < 1 || day >= days_before(date.tm_year, date.tm_mon + 1) ||
            date.tm_hour > 23 || date.tm_min > 59 || date.tm_sec > 60)
            return false;
        *seconds = ((day * 24 + date.tm_hour) * 60 + date.tm_min) * 60 + date.tm_sec;
        return true;
    }
    return false;
}

bool http_date_of(const struct http_fields *fields, enum http_name id, int64_t *seconds)
{
    return http_fields_count(fields, id) == 1 &&
           http_date_parse(http_fields_get(fields, id), seconds);
}

static void put_digits(char *at, int64_t number, int count)
{
    for (; count > 0; count--, number /= 10)
        at[count - 1] = (char)('0' + number % 10);
}

struct http_date http_date_format(int64_t seconds)
{
    const int64_t day_length = 86400, thursday = 4;
    seconds = MAX(0, MIN(seconds, days_before(10000, 0) * day_length - 1));
    int64_t day = seconds / day_length;
    /* The first guess is not too high. */
    int year = FIRST_YEAR + (int)(day / 366);
    while (days_before(year + 1, 0) <= day)
        year++;
    int month = 0;
    while (month < 11 && days_before(year, month + 1) <= day)
        month++;

    struct http_date date = {"Www, DD Mmm YYYY hh:mm:ss GMT"};
    memcpy(date.text, weekdays[(day + thursday) % 7], ABBREVIATION);
    put_digits(date.text + 5, day - days_before(year, month) + 1, 2);
    memcpy(date.text + 8, months[month], ABBREVIATION);
    put_digits(date.text + 12, year, 4);
    put_digits(date.text + 17, seconds / 3600 % 24, 2);
    put_digits(date.text + 20, seconds / 60 % 60, 2);
    put_digits(date.text + 23, seconds % 60, 2);
    return date;
}
