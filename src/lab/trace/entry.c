#include "lab/trace/entry.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>

#include "base/units.h"
#include "lab/trace/host.h"
#include "lab/trace/scan.h"
#include "lab/trace/timestamp.h"

enum {
    STATUS_OK = 200,
    STATUS_PARTIAL = 206,
    STATUS_NOT_MODIFIED = 304,
    STATUS_NOT_FOUND = 404,
    STATUS_GONE = 410,
    LONGEST_QUOTATION = 60,
};

static const uint64_t LARGEST_SIZE = UINT64_C(1) << 44;
static const int64_t ZONES_APART = NANOSECONDS * 26 * 3600; /* from UTC-12 to UTC+14 */

static bool is_absolute_url(struct str text)
{
    return str_starts_with_nocase(text, STR("http://")) ||
           str_starts_with_nocase(text, STR("https://"));
}

static bool has_vague_target(const struct entry *entry)
{
    return entry->traits[FIELD_TARGET] == NAME_VAGUE ||
           entry->traits[FIELD_TARGET] == NAME_LAST_RESORT;
}

static void weed_host(struct entry *entry)
{
    struct str *host = &entry->fields[FIELD_HOST];
    if (entry->traits[FIELD_HOST] != NAME_VAGUE)
        return;
    bool may_be_client = !entry->fields[FIELD_CLIENT].ptr;
    if (entry->traits[FIELD_METHOD] == NAME_OF_GROK) {
        *host = (struct str){0};
    } else if (may_be_client &&
               (host_is_address(*host) ||
                (entry->traits[FIELD_STATUS] == NAME_OF_FLUENTD && !is_blank(*host)))) {
        *host = (struct str){0};
        entry_doubt(entry, DOUBT_HOST_IS_CLIENT);
    }
}

void entry_weed(struct entry *entry)
{
    struct str request = entry->fields[FIELD_REQUEST];
    if (has_vague_target(entry) &&
        (str_starts_with(request, STR("/")) || is_absolute_url(request))) {
        entry->fields[FIELD_TARGET] = (struct str){0};
        entry->traits[FIELD_TARGET] = NAME_PLAIN;
    }
    weed_host(entry);
}

bool entry_is_wrapper(const struct entry *entry)
{
    const struct str *fields = entry->fields;
    if (!fields[FIELD_MESSAGE].ptr || fields[FIELD_KEY].ptr || fields[FIELD_REQUEST].ptr)
        return false;
    return !fields[FIELD_TARGET].ptr ||
           (has_vague_target(entry) && !fields[FIELD_METHOD].ptr && !fields[FIELD_SIZE].ptr &&
            !count_digits(fields[FIELD_STATUS]));
}

static bool is_method(struct str text)
{
    for (size_t i = 0; i < text.len; i++)
        if (!isalpha((unsigned char)text.ptr[i]) && text.ptr[i] != '-')
            return false;
    return text.len > 0;
}

static enum line_kind refuse(struct str value, const char *expected, struct error *error)
{
    error_set(error, "'%.*s' is not %s", STR_FORMAT(str_take(value, LONGEST_QUOTATION)), expected);
    return LINE_BAD;
}

/* Beside a whole date, a "time" that is far from it is how long the request took. */
static int64_t reconcile(int64_t time, struct str date)
{
    int64_t dated;
    bool is_whole = str_find(date, ':') < date.len && timestamp_parse(date, &dated);
    return is_whole && llabs(time - dated) > ZONES_APART ? dated : time;
}

/* Rewrites "3/20/01" or "3/20/2001" with the year first. */
static void append_american_date(struct str date, struct buffer *scratch)
{
    struct str month = str_cut(&date, '/');
    struct str day = str_cut(&date, '/');
    buffer_printf(scratch, "%s%.*s-%.*s-%.*s", date.len == 2 ? "20" : "", STR_FORMAT(date),
                  STR_FORMAT(month), STR_FORMAT(day));
}

static bool parse_time(const struct entry *entry, struct buffer *scratch, int64_t *time)
{
    struct str date = entry->fields[FIELD_DATE];
    struct str clock = entry->fields[FIELD_TIME];
    if (!clock.ptr)
        return timestamp_parse(date, time);
    if (timestamp_parse(clock, time)) {
        *time = reconcile(*time, date);
        return true;
    }
    buffer_clear(scratch);
    if (entry->doubts & 1U << DOUBT_MONTH_FIRST)
        append_american_date(date, scratch);
    else
        buffer_append(scratch, date);
    buffer_append_char(scratch, ' ');
    buffer_append(scratch, clock);
    return timestamp_parse(buffer_str(scratch), time);
}

/* Spreadsheets and data frames write 200 as 200.0, and large numbers with an exponent. */
static bool parse_whole(struct str text, uint64_t *whole)
{
    double number;
    struct error ignored;
    if (str_to_uint(text, whole))
        return true;
    if (!units_parse_number(text, &number, &ignored) || number != floor(number) || number > 0x1p53)
        return false;
    *whole = (uint64_t)number;
    return true;
}

/* 0 where no response was sent, for which logs have 0, -1 or a dash. */
static bool parse_status(struct str text, uint64_t *status)
{
    *status = text.ptr ? 0 : STATUS_OK;
    return !text.ptr || parse_whole(text, status) || str_equal(text, STR("-")) ||
           str_equal(text, STR("-1"));
}

static enum omission omission_for_status(uint64_t status)
{
    switch (status / 100) {
    case 3:
        return OMITTED_REDIRECT;
    case 4:
        return status == STATUS_NOT_FOUND || status == STATUS_GONE ? OMITTED_NOT_FOUND
                                                                   : OMITTED_CLIENT_ERROR;
    case 5:
        return OMITTED_SERVER_ERROR;
    default:
        return status == STATUS_PARTIAL ? OMITTED_RANGE : OMITTED_OTHER_STATUS;
    }
}

/* Old servers let spaces through in a target, so it runs from the method to the version. */
static void split_request_line(struct str line, struct str *method, struct str *target)
{
    if (str_find(line, ' ') == line.len) {
        /* Beside a URL, a "request" of one word is an identifier. */
        *target = target->len ? *target : line;
        return;
    }
    *target = line;
    *method = str_cut(target, ' ');
    const char *space = target->len ? memrchr(target->ptr, ' ', target->len) : NULL;
    size_t end = space ? (size_t)(space - target->ptr) : target->len;
    if (str_starts_with(str_skip(*target, end), STR(" HTTP/")))
        *target = str_take(*target, end);
    *target = str_trim(*target);
}

static struct str without_suffix(struct str text, struct str suffix)
{
    return str_ends_with(text, suffix) ? str_take(text, text.len - suffix.len) : text;
}

/* Host, path and query, in one spelling whichever way the log gives them. */
static struct str compose_key(const struct entry *entry, struct str target, struct buffer *scratch,
                              bool *has_host)
{
    struct str host = entry->fields[FIELD_HOST];
    struct str query = entry->fields[FIELD_QUERY];
    if (is_absolute_url(target)) {
        target = str_skip(target, str_find(target, '/') + 2);
        host = str_take(target, str_find(target, '/'));
        target = host.len < target.len ? str_skip(target, host.len) : STR("/");
    }
    *has_host = !is_blank(host) && !entry->ignores_host;
    if (!*has_host && is_blank(query))
        return target;

    buffer_clear(scratch);
    if (*has_host)
        buffer_append_lower(scratch, without_suffix(without_suffix(host, STR(":80")), STR(":443")));
    buffer_append(scratch, target);
    if (!is_blank(query) && str_find(target, '?') == target.len) {
        buffer_append_char(scratch, '?');
        buffer_append(scratch, str_skip(query, query.ptr[0] == '?'));
    }
    return buffer_str(scratch);
}

/* A trace of keys has no methods or statuses by nature, but a log of URLs should. */
static void doubt_url(struct entry *entry, struct str method, struct str target)
{
    bool has_status = entry->fields[FIELD_STATUS].ptr;
    if (!method.ptr)
        entry_doubt(entry, DOUBT_NO_METHOD);
    if (!has_status)
        entry_doubt(entry, DOUBT_NO_STATUS);
    if (target.ptr == entry->fields[FIELD_TARGET].ptr && has_vague_target(entry) &&
        (entry->traits[FIELD_TARGET] == NAME_LAST_RESORT ||
         str_starts_with(target, STR("/var/log/"))))
        entry_doubt(entry, DOUBT_KEY_GUESSED);
}

static enum line_kind find_key(struct entry *entry, struct str method, struct str target,
                               struct buffer *scratch, struct logged_request *request,
                               struct error *error)
{
    request->key = entry->fields[FIELD_KEY];
    if (is_blank(request->key) && !is_blank(target)) {
        request->key = compose_key(entry, target, scratch, &request->has_host);
        doubt_url(entry, method, target);
    }
    if (request->key.len)
        return LINE_REQUEST;
    error_set(error, "it has no key or URL (--log-fields url=NAME says where it is)");
    return LINE_BAD;
}

enum line_kind entry_interpret(struct entry *entry, struct buffer *scratch,
                               struct logged_request *request, struct error *error)
{
    const struct str *fields = entry->fields;
    *request = (struct logged_request){0};
    if (!fields[FIELD_TIME].len && !fields[FIELD_DATE].len) {
        error_set(error, "it has no time (--log-fields time=NAME says where it is)");
        return LINE_BAD;
    }
    if (!parse_time(entry, scratch, &request->time))
        return refuse(fields[fields[FIELD_TIME].len ? FIELD_TIME : FIELD_DATE],
                      "a time such as 12.5 or 2024-03-09T14:30:05Z", error);

    uint64_t status;
    if (!parse_status(fields[FIELD_STATUS], &status))
        return refuse(fields[FIELD_STATUS], "a status code", error);
    if (!fields[FIELD_STATUS].ptr && entry->traits[FIELD_METHOD] == NAME_OMITS_STATUS)
        status = 0;
    if (!is_blank(fields[FIELD_SIZE]) &&
        (!parse_whole(fields[FIELD_SIZE], &request->size) || request->size > LARGEST_SIZE))
        return refuse(fields[FIELD_SIZE], "a size in bytes, such as 1500", error);

    struct str method = fields[FIELD_METHOD];
    struct str target = fields[FIELD_TARGET];
    if (fields[FIELD_REQUEST].len)
        split_request_line(fields[FIELD_REQUEST], &method, &target);
    bool is_get = !method.ptr || str_equal_nocase(method, STR("GET"));
    bool is_answered = status == STATUS_OK || status == STATUS_NOT_MODIFIED;
    request->is_head = !is_get && str_equal_nocase(method, STR("HEAD"));
    if (status == STATUS_NOT_MODIFIED || request->is_head)
        request->size = 0;

    if (!is_get && !request->is_head) {
        if (is_answered && !is_method(method))
            return refuse(method, "a method", error);
        request->omission =
            str_equal_nocase(method, STR("POST")) ? OMITTED_POST : OMITTED_OTHER_METHOD;
        return LINE_UNCACHEABLE;
    }
    if (is_answered)
        return find_key(entry, method, target, scratch, request, error);
    request->omission = omission_for_status(status);
    return LINE_UNCACHEABLE;
}
