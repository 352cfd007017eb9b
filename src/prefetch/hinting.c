#include "prefetch/hinting.h"

#include "prefetch/request.h"

enum {
    LONGEST_HEAD = 4096, /* some intermediaries take no more */
    HINTS_SHARE = 64,    /* of the memory */
};

/* The parameters of a preload for this media type, or NULL for what does not hold a page up.
 * Browsers fetch fonts in CORS mode, and would not use a preload that was made without. */
static const char *preload_parameters(struct str type)
{
    if (str_equal(type, STR("text/css")))
        return "as=style";
    if (str_ends_with(type, STR("javascript")))
        return "as=script";
    if (str_starts_with(type, STR("font/")) || str_starts_with(type, STR("application/font-")) ||
        str_starts_with(type, STR("application/x-font-")))
        return "as=font; crossorigin";
    return NULL;
}

static void add_hint(void *context, struct str key, struct str form)
{
    struct buffer *head = context;
    struct str kind = recipe_read(form).kind;
    str_cut(&kind, ' '); /* the status */
    const char *parameters = preload_parameters(str_cut(&kind, '\n'));
    struct http_url url;
    /* A browser would take a path that begins with two slashes for another host's. */
    if (!parameters || !http_key_split(key, &url) || str_find(url.target, '>') < url.target.len ||
        str_starts_with(url.target, STR("//")) || str_starts_with(url.target, STR("/\\")))
        return;
    size_t before = head->len;
    buffer_append(head, before ? STR("") : STR("HTTP/1.1 103 Early Hints\r\n"));
    buffer_printf(head, "Link: <%.*s>; rel=preload; %s\r\n", STR_FORMAT(url.target), parameters);
    if (head->len > LONGEST_HEAD)
        head->len = before;
}

void hinting_update(const struct predictor *predictor, struct cache_worker *worker, struct str page)
{
    const struct config *config = worker_site(worker)->config;
    struct http_url url;
    const struct route *route =
        http_key_split(page, &url) ? config_route(config, url.authority, url.target) : NULL;
    if (!route || !route->early_hints)
        return;
    char space[LONGEST_HEAD];
    struct buffer head = BUFFER_OVER(space);
    predictor_visit_needs(predictor, predictor_hash(predictor, page), add_hint, &head);
    struct store *store = worker->cache->store;
    struct url located = store_url(store, page);
    early_hints_set(&worker->cache->early_hints, store_records_account(store),
                    store_id(store, &located, STR("")), head.failed ? STR("") : buffer_str(&head),
                    config->memory / HINTS_SHARE);
    buffer_free(&head);
}
