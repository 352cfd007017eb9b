/* The API's two ways to change the cache: purge and reload. */
#include <event2/buffer.h>
#include <event2/http.h>

#include "admin/subject.h"
#include "cache/invalidation.h"
#include "proxy/proxy.h"
#include "rules/purge_target.h"

/* `text` is what the operator gave: a URL, the start of one, or a tag. */
static bool purge_carry_out(const struct call *call, struct purge purge, uint64_t *count,
                            struct error *error)
{
    struct subject subject = {0};
    struct purge_list list = {0};
    bool valid = purge.scope == PURGE_TAG || subject_read(&subject, call, purge.text, error);
    if (purge.scope == PURGE_TAG)
        purge_list_add(&list, &purge);
    for (size_t i = 0; valid && i < subject.count; i++) {
        struct http_url url;
        http_url_split(buffer_str(&subject.spellings[i]), &url);
        if (purge.scope == PURGE_URL)
            purge_add_url(&list, call->config, &url, purge.soft);
        else
            purge_add_prefix(&list, call->config, &url, purge.soft);
    }
    if (valid)
        *count = purge_now(call->host->proxy->background, &list);
    purge_list_free(&list);
    subject_free(&subject);
    return valid;
}

/* The purge borrows from `order`. */
static bool purge_read(json_t *order, struct purge *purge, struct error *error)
{
    const char *texts[] = {[PURGE_URL] = NULL, [PURGE_PREFIX] = NULL, [PURGE_TAG] = NULL};
    int soft = false;
    json_error_t fault;
    if (json_unpack_ex(order, &fault, JSON_STRICT, "{s?s s?s s?s s?b}", "url", &texts[PURGE_URL],
                       "prefix", &texts[PURGE_PREFIX], "tag", &texts[PURGE_TAG], "soft",
                       &soft) != 0)
        return error_set(error, "%s", fault.text);

    size_t given = 0;
    for (size_t scope = 0; scope < COUNT_OF(texts); scope++) {
        if (texts[scope] && *texts[scope]) {
            *purge = (struct purge){
                .scope = (enum purge_scope)scope, .text = str_from(texts[scope]), .soft = soft};
            given++;
        }
    }
    return given == 1 || error_set(error, "give exactly one of \"url\", \"prefix\" and \"tag\"");
}

void serve_purge(const struct call *call)
{
    struct evbuffer *body = evhttp_request_get_input_buffer(call->request);
    size_t length = evbuffer_get_length(body);
    json_error_t fault;
    json_t *order = json_loadb(length ? (const char *)evbuffer_pullup(body, -1) : "", length,
                               JSON_REJECT_DUPLICATES, &fault);
    struct purge purge = {0};
    struct error error;
    uint64_t count = 0;
    if (!order)
        call_fail(call, 400, "the body must be JSON, such as {\"url\": \"...\"}: %s", fault.text);
    else if (!purge_read(order, &purge, &error) || !purge_carry_out(call, purge, &count, &error))
        call_fail(call, 400, "%s", error.message);
    else
        call_reply_json(call, 200, json_pack("{sI}", "purged", (json_int_t)count));
    json_decref(order);
}

void serve_reload(const struct call *call)
{
    struct buffer kept = {0};
    struct error error;
    if (call->host->reload(call->host->context, &kept, &error)) {
        json_t *names = json_array();
        for (struct str rest = buffer_str(&kept); rest.len;)
            json_array_append_new(names, json_from_bytes(str_trim(str_cut(&rest, ','))));
        call_reply_json(call, 200, json_pack("{so}", "needs_restart", names));
    } else {
        call_fail(call, 422, "the old settings stay: %s", error.message);
    }
    buffer_free(&kept);
}
