#include "rules/purge_target.h"

static const struct http_query_rules NO_RULES;

static const struct http_query_rules *rules_for(const struct config *config,
                                                const struct http_url *url)
{
    const struct route *route = config_route(config, url->authority, url->target);
    return route ? &route->query : &NO_RULES;
}

static void add_key(struct purge_list *list, struct purge purge, const struct http_url *url,
                    const struct http_query_rules *rules)
{
    struct buffer key = {0};
    http_key_write(&key, url, rules);
    purge.text = buffer_str(&key);
    purge_list_add(list, key.failed ? &(struct purge){.scope = PURGE_PREFIX} : &purge);
    buffer_free(&key);
}

void purge_add_url(struct purge_list *list, const struct config *config, const struct http_url *url,
                   bool soft)
{
    add_key(list, (struct purge){.scope = PURGE_URL, .soft = soft}, url, rules_for(config, url));
}

/* Whether every query that starts so still does under the rules. */
static bool rules_keep_start(const struct http_query_rules *rules, struct str query)
{
    if (!http_query_rules_apply(rules))
        return true;
    if (rules->sorts || !query.len || str_ends_with(query, STR("&")))
        return false;
    while (query.len) {
        struct str parameter = str_cut(&query, '&');
        size_t name_length = str_find(parameter, '=');
        bool name_may_go_on = !query.len && name_length == parameter.len;
        if (name_may_go_on || !name_filter_keeps(&rules->names, str_take(parameter, name_length)))
            return false;
    }
    return true;
}

void purge_add_prefix(struct purge_list *list, const struct config *config,
                      const struct http_url *start, bool soft)
{
    struct http_url url = *start;
    size_t path = str_find(url.target, '?');
    if (path < url.target.len &&
        !rules_keep_start(rules_for(config, start), str_skip(url.target, path + 1))) {
        url.target.len = path;
        add_key(list, (struct purge){.scope = PURGE_URL, .soft = soft}, &url, &NO_RULES);
        url.target.len = path + 1;
    }
    add_key(list, (struct purge){.scope = PURGE_PREFIX, .soft = soft}, &url, &NO_RULES);
}

void purge_add_ban(struct purge_list *list, const struct http_url *site, const struct ban *ban,
                   bool soft)
{
    struct purge purge = {.scope = PURGE_PREFIX, .soft = soft, .ban = *ban};
    if (site)
        add_key(list, purge, &(struct http_url){site->tls, site->authority, STR("/")}, &NO_RULES);
    else
        purge_list_add(list, &purge);
}
