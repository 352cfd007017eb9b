#include "proxy/compose.h"

#include <math.h>

#include "base/clock.h"
#include "http/date.h"
#include "http/head.h"
#include "http/parser.h"
#include "http/validation.h"

static void reply_set(struct reply *reply, const struct http_request *request, int status,
                      struct str head, int64_t length)
{
    reply->status = status;
    reply->head = head;
    reply->length = length >= 0 && http_status_has_body(status) ? length : REPLY_NO_LENGTH;
    reply->has_body =
        status == 101 || (http_status_has_body(status) && request->method != HTTP_HEAD);
}

void compose_start(const struct draft *draft, const struct http_request *request, int status,
                   struct str head, int64_t length)
{
    *draft->reply = (struct reply){0};
    buffer_clear(draft->extra);
    reply_set(draft->reply, request, status, head, length);
}

void compose_start_form(const struct draft *draft, const struct http_request *request, int status,
                        const struct form *form)
{
    struct reply *reply = draft->reply;
    compose_start(draft, request, status, form->head, form->length);
    if (form->adds_vary)
        buffer_append(draft->extra, STR("Vary: Accept-Encoding\r\n"));
    if (form->body) {
        reply->rest = body_str(form->body);
        reply->is_mapped = form->body->place == BODY_MAPPED;
    } else if (form->reader && reply->has_body) {
        reply->reader = form->reader;
        reply->left = UINT64_MAX;
        reply->is_converted = true;
    }
}

/* Gives `response` the tag of the client's copy, if that is the response in another coding. */
static bool take_held_tag(struct http_response *response, const struct http_request *request)
{
    struct str held = http_held_recoding(request, response);
    for (size_t i = 0; held.len && i < response->fields.count; i++)
        if (response->fields.items[i].id == HTTP_ETAG)
            response->fields.items[i].value = held;
    return held.len > 0;
}

void compose_held_tag(const struct draft *draft, const struct http_request *request)
{
    struct http_field fields[HTTP_MAX_WRITTEN_FIELDS];
    struct http_response response = {.fields = HTTP_FIELDS_OVER(fields)};
    if (!http_parse_response(draft->reply->head, &response) || !take_held_tag(&response, request))
        return;
    buffer_clear(draft->head);
    http_write_forwarded_head(draft->head, &response, clock_wall());
    draft->reply->head = buffer_str(draft->head);
}

struct http_range compose_select(const struct draft *draft, const struct http_request *request)
{
    const struct http_range all = {0, UINT64_MAX};
    struct reply *reply = draft->reply;
    if (!(request->fields.present & (HTTP_CONDITIONALS | HTTP_BIT(HTTP_RANGE))))
        return all;

    struct http_field fields[HTTP_MAX_WRITTEN_FIELDS];
    struct http_response whole = {.fields = HTTP_FIELDS_OVER(fields)};
    if (!http_parse_response(reply->head, &whole))
        return all;
    buffer_clear(draft->head);
    if ((whole.status / 100 == 2 && take_held_tag(&whole, request)) ||
        http_is_not_modified(request, &whole)) {
        http_write_not_modified_head(draft->head, &whole);
        reply_set(reply, request, 304, buffer_str(draft->head), REPLY_NO_LENGTH);
        return (struct http_range){0};
    }
    if (reply->length == REPLY_NO_LENGTH)
        return all;

    struct http_range range;
    uint64_t length = (uint64_t)reply->length;
    switch (http_range_select(request, &whole, length, &range)) {
    case HTTP_RANGE_PART:
        http_write_partial_head(draft->head, &whole, range, length);
        reply_set(reply, request, 206, buffer_str(draft->head), (int64_t)range.count);
        return range;
    case HTTP_RANGE_UNSATISFIABLE:
        http_write_unsatisfiable_head(draft->head, &whole, length);
        reply_set(reply, request, 416, buffer_str(draft->head), 0);
        return (struct http_range){0};
    case HTTP_RANGE_WHOLE:
        break;
    }
    return all;
}

void compose_select_from_form(const struct draft *draft, const struct http_request *request)
{
    struct reply *reply = draft->reply;
    struct http_range range = compose_select(draft, request);
    reply->rest = str_take(str_skip(reply->rest, range.first), range.count);
    if (!range.count)
        reply->reader = NULL;
}

void compose_from_object(const struct draft *draft, const struct http_request *request,
                         struct object *object, const struct form *form)
{
    compose_start_form(draft, request, object->status, form);
    compose_select_from_form(draft, request);
    draft->reply->object = object;
}

void compose_local(const struct draft *draft, const struct http_request *request, int status,
                   const char *type, struct str body)
{
    buffer_clear(draft->head);
    http_write_status_line(draft->head, status, str_from(http_reason(status)));
    buffer_printf(draft->head, "Date: %s\r\nContent-Type: %s\r\nCache-Control: no-store\r\n",
                  http_date_format((int64_t)clock_wall()).text, type);
    compose_start(draft, request, status, buffer_str(draft->head), (int64_t)body.len);
    draft->reply->rest = body;
}

static void write_parameter(struct buffer *out, struct str opening, const char *value)
{
    if (value) {
        buffer_append(out, opening);
        buffer_append(out, str_from(value));
    }
}

static void write_cache_status(struct buffer *out, const struct cache_status *status, double now)
{
    buffer_append(out, STR("Via: 1.1 forecache\r\nCache-Status: forecache"));
    if (!status->forwarded && status->object)
        buffer_append(out, STR("; hit"));
    write_parameter(out, STR("; fwd="), status->forwarded);
    if (status->origin_status) {
        buffer_append(out, STR("; fwd-status="));
        buffer_append_uint(out, (uint64_t)status->origin_status);
    }
    if (status->outcome == OUTCOME_STALE && status->object)
        buffer_printf(out, "; ttl=%.0f", floor(object_fresh_until(status->object) - now));
    if (status->stored)
        buffer_append(out, STR("; stored"));
    if (status->outcome == OUTCOME_COLLAPSED)
        buffer_append(out, STR("; collapsed"));
    write_parameter(out, STR("; detail="), status->detail);
    buffer_append(out, STR("\r\n"));
}

void compose_finish(const struct draft *draft, struct cache_worker *worker,
                    const struct cache_status *status, double now)
{
    struct reply *reply = draft->reply;
    if (status->object) {
        buffer_append(draft->extra, STR("Age: "));
        buffer_append_uint(draft->extra, (uint64_t)object_age(status->object, now));
        buffer_append(draft->extra, STR("\r\n"));
    }
    write_cache_status(draft->extra, status, now);
    reply->extra = buffer_str(draft->extra);
    reply->outcome = status->outcome;
    reply->counters = &worker->counters;
    counter_add(&worker->counters.replies[status->outcome], 1);
}

bool prefetch_take_credit(struct cache_worker *worker, struct object *object)
{
    /* The plain read keeps a hot object's cache line shared between the cores. */
    bool first = atomic_load_explicit(&object->prefetched, memory_order_relaxed) &&
                 atomic_exchange(&object->prefetched, false);
    if (first)
        counters_note(&worker->counters, COUNTER_PREFETCHES_USED);
    return first;
}

void compose_hit(const struct draft *draft, struct cache_worker *worker,
                 const struct http_request *request, struct object *object, const struct form *form,
                 double now)
{
    struct cache_status status = {.outcome = OUTCOME_HIT, .object = object};
    if (prefetch_take_credit(worker, object)) {
        status.outcome = OUTCOME_PREFETCHED;
        status.detail = "prefetched";
    }
    worker_notice(worker, object, now);
    compose_from_object(draft, request, object, form);
    compose_finish(draft, worker, &status, now);
}
