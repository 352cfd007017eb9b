#include "lab/trace/entry.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>

#include "base/units.h"
#include "lab/trace/timestamp.h"

enum {
    STATUS_OK = 200,
    STATUS_NOT_MODIFIED = 304,
    LONGEST_QUOTATION = 60,
};

static const uint64_t LARGEST_SIZE = UINT64_C(1) << 44;
static const int64_t ZONES_APART = NANOSECONDS * 26 * 3600; /* from UTC-12 to UTC+14 */

/* clang-format off */
#define NAME(field, name) {STR_INIT(name), FIELD_##field}
/* clang-format on */

/* From hand-made traces, nginx's variables, Caddy and the W3C extended format. */
static const struct field_name FIELD_NAMES[] = {
    NAME(TIME, "msec"),
    NAME(TIME, "timestamp"),
    NAME(TIME, "@timestamp"),
    NAME(TIME, "ts"),
    NAME(TIME, "time_iso8601"),
    NAME(TIME, "time_local"),
    NAME(TIME, "datetime"),
    NAME(TIME, "time"),
    NAME(TIME, "time_s"),
    NAME(TIME, "seconds"),
    NAME(TIME, "t"),
    NAME(DATE, "date"),
    NAME(KEY, "key"),
    NAME(KEY, "object"),
    NAME(KEY, "object_id"),
    NAME(KEY, "obj_id"),
    NAME(TARGET, "target"),
    NAME(TARGET, "request_uri"),
    NAME(TARGET, "url"),
    NAME(TARGET, "uri"),
    NAME(TARGET, "path"),
    NAME(TARGET, "cs_uri_stem"),
    NAME(TARGET, "cs_uri"),
    NAME(TARGET, "id"),
    NAME(REQUEST, "request"),
    NAME(QUERY, "query_string"),
    NAME(QUERY, "args"),
    NAME(QUERY, "query"),
    NAME(QUERY, "cs_uri_query"),
    NAME(HOST, "http_host"),
    NAME(HOST, "vhost"),
    NAME(HOST, "host"),
    NAME(HOST, "server_name"),
    NAME(HOST, "cs_host"),
    NAME(METHOD, "method"),
    NAME(METHOD, "request_method"),
    NAME(METHOD, "cs_method"),
    NAME(STATUS, "status_code"),
    NAME(STATUS, "status"),
    NAME(STATUS, "sc_status"),
    NAME(SIZE, "size"),
    NAME(SIZE, "body_bytes_sent"),
    NAME(SIZE, "bytes"),
    NAME(SIZE, "size_bytes"),
    NAME(SIZE, "obj_size"),
    NAME(SIZE, "object_size"),
    NAME(SIZE, "response_size"),
    NAME(SIZE, "bytes_sent"),
    NAME(SIZE, "sc_bytes"),
};

const struct field_name *field_name_find(struct str name)
{
    for (const struct field_name *known = FIELD_NAMES; known < FIELD_NAMES + COUNT_OF(FIELD_NAMES);
         known++)
        if (known->name.len == name.len && known->name.ptr[0] == char_lower(name.ptr[0]) &&
            str_equal_nocase(known->name, name))
            return known;
    return NULL;
}

/* Logs write a dash for nothing. */
static bool is_blank(struct str value)
{
    return !value.len || str_equal(value, STR("-"));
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
static struct str compose_key(const struct entry *entry, struct str target, struct buffer *scratch)
{
    struct str host = entry->fields[FIELD_HOST];
    struct str query = entry->fields[FIELD_QUERY];
    if (str_starts_with_nocase(target, STR("http://")) ||
        str_starts_with_nocase(target, STR("https://"))) {
        target = str_skip(target, str_find(target, '/') + 2);
        host = str_take(target, str_find(target, '/'));
        target = host.len < target.len ? str_skip(target, host.len) : STR("/");
    }
    if (is_blank(host) && is_blank(query))
        return target;

    buffer_clear(scratch);
    if (!is_blank(host))
        buffer_append_lower(scratch, without_suffix(without_suffix(host, STR(":80")), STR(":443")));
    buffer_append(scratch, target);
    if (!is_blank(query) && str_find(target, '?') == target.len) {
        buffer_append_char(scratch, '?');
        buffer_append(scratch, str_skip(query, query.ptr[0] == '?'));
    }
    return buffer_str(scratch);
}

enum line_kind entry_interpret(const struct entry *entry, struct buffer *scratch,
                               struct logged_request *request, struct error *error)
{
    const struct str *fields = entry->fields;
    if (!fields[FIELD_TIME].len && !fields[FIELD_DATE].len) {
        error_set(error, "it has no time");
        return LINE_BAD;
    }
    if (!parse_time(entry, scratch, &request->time))
        return refuse(fields[fields[FIELD_TIME].len ? FIELD_TIME : FIELD_DATE],
                      "a time such as 12.5 or 2024-03-09T14:30:05Z", error);

    uint64_t status = STATUS_OK;
    if (fields[FIELD_STATUS].ptr && !parse_whole(fields[FIELD_STATUS], &status))
        return refuse(fields[FIELD_STATUS], "a status code", error);
    request->size = 0;
    if (!is_blank(fields[FIELD_SIZE]) &&
        (!parse_whole(fields[FIELD_SIZE], &request->size) || request->size > LARGEST_SIZE))
        return refuse(fields[FIELD_SIZE], "a size in bytes, such as 1500", error);
    if (status == STATUS_NOT_MODIFIED)
        request->size = 0;

    struct str method = fields[FIELD_METHOD];
    struct str target = fields[FIELD_TARGET];
    if (fields[FIELD_REQUEST].len)
        split_request_line(fields[FIELD_REQUEST], &method, &target);
    if (status != STATUS_OK && status != STATUS_NOT_MODIFIED)
        return LINE_UNCACHEABLE;
    if (method.ptr && !str_equal_nocase(method, STR("GET")))
        return is_method(method) ? LINE_UNCACHEABLE : refuse(method, "a method", error);
    request->key = fields[FIELD_KEY];
    if (is_blank(request->key) && !is_blank(target))
        request->key = compose_key(entry, target, scratch);
    if (request->key.len)
        return LINE_REQUEST;
    error_set(error, "it has no key or URL");
    return LINE_BAD;
}
