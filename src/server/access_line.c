#include "server/access_line.h"

static const char COMBINED_ESCAPE[] = "\\x";
static const char JSON_ESCAPE[] = "\\u00";

/* `escape` goes before the two hexadecimal digits of each byte that cannot stand as it is. */
static void append_escaped(struct buffer *out, struct str text, const char *escape)
{
    size_t start = 0;
    for (size_t i = 0; i < text.len; i++) {
        unsigned char byte = (unsigned char)text.ptr[i];
        if (byte >= ' ' && byte <= '~' && byte != '"' && byte != '\\')
            continue;
        buffer_append(out, str_skip(str_take(text, i), start));
        buffer_printf(out, "%s%02x", escape, byte);
        start = i + 1;
    }
    buffer_append(out, str_skip(text, start));
}

/* The point and six decimals of `seconds`. */
static void append_fraction(struct buffer *out, double seconds)
{
    char digits[] = ".000000";
    uint64_t count = (uint64_t)(seconds * 1e6);
    for (size_t i = strlen(digits) - 1; i > 0; i--, count /= 10)
        digits[i] = (char)('0' + count % 10);
    buffer_append(out, str_from(digits));
}

static struct str protocol_of(const struct http_request *request)
{
    if (request->version == HTTP_2)
        return STR("HTTP/2.0");
    return request->version == HTTP_1_0 ? STR("HTTP/1.0") : STR("HTTP/1.1");
}

static struct str field_of(const struct http_request *request, struct str name)
{
    return request ? http_fields_get_named(&request->fields, name) : (struct str){0};
}

static void append_combined_field(struct buffer *out, struct str value)
{
    buffer_append(out, STR(" \""));
    append_escaped(out, value.len ? value : STR("-"), COMBINED_ESCAPE);
    buffer_append_char(out, '"');
}

static void append_combined(struct buffer *out, const struct access_entry *entry, struct str client,
                            const struct access_stamp *stamp)
{
    const struct http_request *request = entry->request;
    buffer_append(out, client);
    buffer_append(out, STR(" - - ["));
    buffer_append(out, str_from(stamp->combined));
    buffer_append(out, STR(" +0000] \""));
    if (request) {
        append_escaped(out, request->method_name, COMBINED_ESCAPE);
        buffer_append_char(out, ' ');
        append_escaped(out, request->target, COMBINED_ESCAPE);
        buffer_append_char(out, ' ');
    }
    buffer_append(out, request ? protocol_of(request) : STR("-"));
    buffer_append(out, STR("\" "));
    buffer_append_uint(out, (uint64_t)entry->status);
    buffer_append_char(out, ' ');
    buffer_append_uint(out, entry->body_bytes);
    append_combined_field(out, field_of(request, STR("Referer")));
    append_combined_field(out, field_of(request, STR("User-Agent")));
}

static void append_json_name(struct buffer *out, const char *name)
{
    buffer_append(out, STR(",\""));
    buffer_append(out, str_from(name));
    buffer_append(out, STR("\":"));
}

/* An empty one is left out. */
static void append_json_text(struct buffer *out, const char *name, struct str value)
{
    if (!value.len)
        return;
    append_json_name(out, name);
    buffer_append_char(out, '"');
    append_escaped(out, value, JSON_ESCAPE);
    buffer_append_char(out, '"');
}

static void append_json_count(struct buffer *out, const char *name, uint64_t count)
{
    append_json_name(out, name);
    buffer_append_uint(out, count);
}

static void append_json(struct buffer *out, const struct access_entry *entry, struct str client,
                        double arrived, const struct access_stamp *stamp)
{
    const struct http_request *request = entry->request;
    double duration = MAX(entry->finished - entry->started, 0);
    buffer_append(out, STR("{\"time\":\""));
    buffer_append(out, str_from(stamp->json));
    append_fraction(out, arrived - (double)stamp->second);
    buffer_append(out, STR("Z\""));
    append_json_text(out, "client", client);
    append_json_text(out, "scheme", entry->peer->tls ? STR("https") : STR("http"));
    if (request) {
        append_json_text(out, "method", request->method_name);
        append_json_text(out, "host", request->authority);
        append_json_text(out, "target", request->target);
        append_json_text(out, "protocol", protocol_of(request));
    }
    append_json_count(out, "status", (uint64_t)entry->status);
    append_json_count(out, "bytes", entry->body_bytes);
    append_json_text(out, "cache", str_from(outcome_name(entry->outcome)));
    append_json_count(out, "duration", (uint64_t)duration);
    append_fraction(out, duration);
    append_json_text(out, "referer", field_of(request, STR("Referer")));
    append_json_text(out, "user_agent", field_of(request, STR("User-Agent")));
    append_json_text(out, "forwarded_for", field_of(request, STR("X-Forwarded-For")));
    buffer_append_char(out, '}');
}

void access_line_append(struct buffer *out, enum access_log_format format,
                        const struct access_entry *entry, double arrived,
                        struct access_stamp *stamp)
{
    time_t second = (time_t)arrived;
    struct tm date;
    if (second != stamp->second && gmtime_r(&second, &date)) {
        stamp->second = second;
        strftime(stamp->combined, sizeof stamp->combined, "%d/%b/%Y:%H:%M:%S", &date);
        strftime(stamp->json, sizeof stamp->json, "%Y-%m-%dT%H:%M:%S", &date);
    }

    char text[ADDRESS_TEXT_SIZE];
    struct str client = address_format_host(&entry->peer->address, text);
    if (format == ACCESS_LOG_JSON)
        append_json(out, entry, client, arrived, stamp);
    else
        append_combined(out, entry, client, stamp);
    buffer_append_char(out, '\n');
}
