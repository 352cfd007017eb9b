#include "lab/trace/field.h"

#include "base/macros.h"
#include "lab/trace/scan.h"

const char *const field_titles[FIELD_COUNT] = {
    [FIELD_TIME] = "time",       [FIELD_DATE] = "date",       [FIELD_KEY] = "key",
    [FIELD_TARGET] = "url",      [FIELD_REQUEST] = "request", [FIELD_QUERY] = "query",
    [FIELD_HOST] = "host",       [FIELD_METHOD] = "method",   [FIELD_STATUS] = "status",
    [FIELD_SIZE] = "size",       [FIELD_CLIENT] = "client",   [FIELD_AGENT] = "agent",
    [FIELD_REFERER] = "referer", [FIELD_KIND] = "kind",       [FIELD_MESSAGE] = "message",
};

enum field field_by_title(struct str title)
{
    enum field field = 0;
    while (field < FIELD_COUNT && !str_equal_nocase(title, str_from(field_titles[field])))
        field++;
    return field;
}

static bool is_status(struct str value)
{
    return value.len == STATUS_DIGITS && count_digits(value) == value.len && value.ptr[0] <= '5';
}

static bool is_number(struct str value)
{
    return value.len && count_digits(value) == value.len;
}

/* A single word is the name of an event, rather than a line or an object. */
static bool is_record(struct str value)
{
    return str_starts_with(value, STR("{")) || str_find(value, ' ') < value.len ||
           str_find(value, '\\') < value.len;
}

/* CloudFront's standard logs have the distribution's name in cs(Host), and the client's Host in
 * x-host-header. Its real-time logs have them the other way round. */
static bool is_not_distribution(struct str value)
{
    return !is_blank(value) && !str_ends_with(value, STR(".cloudfront.net"));
}

/* clang-format off */
#define NAME(of, name, ...) {.spelling = name, .field = FIELD_##of, __VA_ARGS__}

const struct field_name known_names[] = {
    NAME(TIME, "StartUTC"), /* Traefik */
    NAME(TIME, "EdgeStartTimestamp"), /* Cloudflare */
    NAME(TIME, "msec"), NAME(TIME, "timestamp"), NAME(TIME, "@timestamp"), NAME(TIME, "ts"),
    NAME(TIME, "time_iso8601"), NAME(TIME, "time_local"), NAME(TIME, "datetime"),
    NAME(TIME, "time"), NAME(TIME, "time_s"), NAME(TIME, "seconds"), NAME(TIME, "t"),
    NAME(TIME, "start_time"), /* Envoy */
    NAME(TIME, "timestamp(ms)"), /* CloudFront */
    NAME(TIME, "StartLocal"), NAME(TIME, "EdgeEndTimestamp"), NAME(TIME, "time_start"),
    NAME(TIME, "started_at"), NAME(TIME, "request_date"), NAME(TIME, "accept_date"),
    NAME(TIME, "__REALTIME_TIMESTAMP"), /* journald */

    NAME(DATE, "date-local"), /* IIS, beside time-local */
    NAME(DATE, "date"),

    NAME(KEY, "key"), NAME(KEY, "object"), NAME(KEY, "object_id"), NAME(KEY, "obj_id"),

    NAME(TARGET, "target"), NAME(TARGET, "request_uri"), NAME(TARGET, "url"), NAME(TARGET, "uri"),
    NAME(TARGET, "ClientRequestURI"), NAME(TARGET, "httpRequest.requestUrl"),
    NAME(TARGET, "url.original"), NAME(TARGET, "url.full"), /* the Elastic Common Schema */
    NAME(TARGET, "request_url"), NAME(TARGET, "http_uri"), NAME(TARGET, "http_url"),
    NAME(TARGET, "http_target"),
    NAME(TARGET, "path", .trait = NAME_VAGUE),
    NAME(TARGET, "cs-uri-stem"), NAME(TARGET, "cs-uri"), NAME(TARGET, "RequestPath"),
    NAME(TARGET, "ClientRequestPath"), NAME(TARGET, "url.path"), NAME(TARGET, "uri_path"),
    NAME(TARGET, "x-envoy-origin-path"), /* Envoy Gateway */
    NAME(TARGET, "document_uri"),
    NAME(TARGET, "id", .trait = NAME_LAST_RESORT),

    NAME(REQUEST, "request"), NAME(REQUEST, "request_line"), NAME(REQUEST, "http_request"),

    NAME(QUERY, "query_string"), NAME(QUERY, "args"), NAME(QUERY, "query"),
    NAME(QUERY, "cs-uri-query"), NAME(QUERY, "url.query"), NAME(QUERY, "uri_query"),
    NAME(QUERY, "request_query"),

    NAME(HOST, "http_host"), NAME(HOST, "vhost"), NAME(HOST, "RequestHost"),
    NAME(HOST, "ClientRequestHost"), NAME(HOST, "authority"), NAME(HOST, "url.domain"),
    NAME(HOST, "x-host-header", .accepts = is_not_distribution),
    NAME(HOST, "host", .trait = NAME_VAGUE),
    NAME(HOST, "server_name"), NAME(HOST, "cs-host"), NAME(HOST, "RequestAddr"),
    NAME(HOST, "host_header"), NAME(HOST, "virtual_host"),

    NAME(METHOD, "method"), NAME(METHOD, "request_method"), NAME(METHOD, "cs-method"),
    NAME(METHOD, "ClientRequestMethod"), NAME(METHOD, "http.request.method"),
    NAME(METHOD, "httpRequest.requestMethod", .trait = NAME_OMITS_STATUS), /* Google */
    NAME(METHOD, "http_method"), NAME(METHOD, "request_verb"),
    NAME(METHOD, "verb", .trait = NAME_OF_GROK), NAME(METHOD, "http_verb", .trait = NAME_OF_GROK),

    NAME(STATUS, "status_code"), NAME(STATUS, "status"), NAME(STATUS, "sc-status"),
    NAME(STATUS, "DownstreamStatus"), NAME(STATUS, "EdgeResponseStatus"),
    NAME(STATUS, "httpRequest.status"), NAME(STATUS, "http.response.status_code"),
    NAME(STATUS, "response_code"), NAME(STATUS, "response_status"), NAME(STATUS, "elb_status_code"),
    NAME(STATUS, "response_status_code"), NAME(STATUS, "http_status_code"),
    NAME(STATUS, "http_status"),
    NAME(STATUS, "response", .accepts = is_status),
    NAME(STATUS, "code", .trait = NAME_OF_FLUENTD, .accepts = is_status),

    NAME(SIZE, "size"), NAME(SIZE, "body_bytes_sent"), NAME(SIZE, "bytes"),
    NAME(SIZE, "size_bytes"), NAME(SIZE, "obj_size"), NAME(SIZE, "object_size"),
    NAME(SIZE, "response_size"), NAME(SIZE, "bytes_sent"), NAME(SIZE, "sc-bytes"),
    NAME(SIZE, "DownstreamContentSize"), NAME(SIZE, "EdgeResponseBodyBytes"),
    NAME(SIZE, "EdgeResponseBytes"), NAME(SIZE, "httpRequest.responseSize"),
    NAME(SIZE, "http.response.body.bytes"), NAME(SIZE, "http.response.bytes"),
    NAME(SIZE, "response_body_size"), /* Fastly */
    NAME(SIZE, "response_bytes", .accepts = is_number),
    NAME(SIZE, "sent_bytes", .accepts = is_number),
    NAME(SIZE, "bytes_read", .accepts = is_number), /* HAProxy's, from the server */
    NAME(SIZE, "bytes_out", .accepts = is_number),

    NAME(CLIENT, "client"), NAME(CLIENT, "client_ip"), NAME(CLIENT, "remote_addr"),
    NAME(CLIENT, "remote_ip"), NAME(CLIENT, "remote"), NAME(CLIENT, "c-ip"), NAME(CLIENT, "ip"),
    NAME(CLIENT, "ClientHost"), NAME(CLIENT, "httpRequest.remoteIp"),
    NAME(CLIENT, "downstream_remote_address"),

    NAME(AGENT, "agent"), NAME(AGENT, "user_agent"), NAME(AGENT, "http_user_agent"),
    NAME(AGENT, "cs(User-Agent)"), NAME(AGENT, "request_User-Agent"),
    NAME(AGENT, "ClientRequestUserAgent"), NAME(AGENT, "httpRequest.userAgent"),

    NAME(REFERER, "referer"), NAME(REFERER, "referrer"), NAME(REFERER, "http_referer"),
    NAME(REFERER, "cs(Referer)"), NAME(REFERER, "request_Referer"),
    NAME(REFERER, "ClientRequestReferer"), NAME(REFERER, "httpRequest.referer"),
    NAME(REFERER, "http.request.referrer"),

    NAME(KIND, "kind"),

    NAME(MESSAGE, "_source"), /* Elasticsearch */
    NAME(MESSAGE, "textPayload"), NAME(MESSAGE, "jsonPayload"), /* Google */
    NAME(MESSAGE, "@fields"), NAME(MESSAGE, "message"), NAME(MESSAGE, "@message"),
    NAME(MESSAGE, "log", .trait = NAME_OF_DOCKER),
    NAME(MESSAGE, "line", .accepts = is_record), /* Loki */
    NAME(MESSAGE, "json", .accepts = is_record), NAME(MESSAGE, "data", .accepts = is_record),
    NAME(MESSAGE, "record", .accepts = is_record), NAME(MESSAGE, "event", .accepts = is_record),
};
/* clang-format on */

const size_t known_name_count = COUNT_OF(known_names);
