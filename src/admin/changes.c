/* The API's two ways to change the cache: purge and reload. */
#include <event2/buffer.h>
#include <event2/http.h>
#include <stdlib.h>

#include "admin/subject.h"
#include "cache/invalidation.h"
#include "proxy/proxy.h"
#include "rules/purge_target.h"

/* A call that waits for its purge. */
struct pending_purge {
    struct list link;
    struct evhttp_request *request;
    struct purge_job *job;
    struct task done;
};

static void reply_count(const struct call *call, uint64_t count)
{
    call_reply_json(call, 200, json_pack("{sI}", "purged", (json_int_t)count));
}

/* Returns how many objects it has purged, if it is finished. */
static uint64_t pending_purge_free(struct pending_purge *pending)
{
    uint64_t count = purge_job_leave(pending->job);
    task_cancel(&pending->done);
    list_remove(&pending->link);
    free(pending);
    return count;
}

static void on_purged(struct task *task)
{
    struct pending_purge *pending = CONTAINER_OF(task, struct pending_purge, done);
    struct call call = {.request = pending->request};
    reply_count(&call, pending_purge_free(pending));
}

void pending_purges_leave(struct list *purges)
{
    LIST_EACH (link, purges) {
        struct pending_purge *pending = CONTAINER_OF(link, struct pending_purge, link);
        call_fail(&(struct call){.request = pending->request}, 503, "the cache is stopping");
        pending_purge_free(pending);
    }
}

/* Replies, at once or when the purge is done. */
static void purge_carry_out(const struct call *call, struct purge_list *list)
{
    struct cache_worker *worker = call->host->proxy->background;
    struct pending_purge *pending = malloc(sizeof *pending);
    if (!pending) {
        call_reply_json(call, 503, NULL);
        return;
    }
    *pending = (struct pending_purge){.request = call->request};
    task_init(&pending->done, worker->mailbox, on_purged);
    uint64_t count;
    pending->job = purge_start(worker, list, &pending->done, &count);
    if (pending->job) {
        list_append(call->pending_purges, &pending->link);
    } else {
        free(pending);
        reply_count(call, count);
    }
}

/* The purge's text is what the operator gave: a URL, the start of one, or a tag. */
static bool purge_spell_out(const struct call *call, struct purge purge, struct purge_list *list,
                            struct error *error)
{
    struct subject subject = {0};
    bool valid = purge.scope == PURGE_TAG || subject_read(&subject, call, purge.text, error);
    if (purge.scope == PURGE_TAG)
        purge_list_add(list, &purge);
    for (size_t i = 0; valid && i < subject.count; i++) {
        struct http_url url;
        http_url_split(buffer_str(&subject.spellings[i]), &url);
        if (purge.scope == PURGE_URL)
            purge_add_url(list, call->config, &url, purge.soft);
        else
            purge_add_prefix(list, call->config, &url, purge.soft);
    }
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
    struct purge_list list = {0};
    if (!order)
        call_fail(call, 400, "the body must be JSON, such as {\"url\": \"...\"}: %s", fault.text);
    else if (!purge_read(order, &purge, &error) || !purge_spell_out(call, purge, &list, &error))
        call_fail(call, 400, "%s", error.message);
    else
        purge_carry_out(call, &list);
    purge_list_free(&list);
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
