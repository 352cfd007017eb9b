#include "admin/subject.h"

#include "proxy/proxy.h"

static bool subject_add_exactly(struct subject *subject, const struct call *call,
                                const struct http_url *url)
{
    struct store *store = call->host->proxy->cache.store;
    struct resource *resource = &subject->resources[subject->count];
    struct buffer *spelling = &subject->spellings[subject->count];
    struct buffer *key = &subject->keys[subject->count++];
    resource_locate(resource, call->config, store, url, key);
    http_key_write(spelling, url, &(struct http_query_rules){0});
    return !key->failed && !spelling->failed;
}

static bool subject_add(struct subject *subject, const struct call *call,
                        const struct http_url *url, struct error *error)
{
    struct buffer target = {0};
    buffer_append_printable(&target, url->target);
    struct http_url encoded = {url->tls, url->authority, buffer_str(&target)};
    bool added = !target.failed && subject_add_exactly(subject, call, &encoded) &&
                 (target.len == url->target.len || subject_add_exactly(subject, call, url));
    buffer_free(&target);
    return added || error_set(error, "out of memory");
}

static bool subject_read_path(struct subject *subject, const struct call *call, struct str path,
                              struct error *error)
{
    const struct address *listener = &call->host->listener;
    char text[ADDRESS_TEXT_SIZE];
    struct str authority = address_format(listener, text);
    if (!address_is_loopback(listener))
        return error_set(error,
                         "give a whole URL, such as https://example.com%.*s, since each "
                         "host has its own objects",
                         STR_FORMAT(path));
    if (!subject_add(subject, call, &(struct http_url){false, authority, path}, error))
        return false;
    snprintf(text, sizeof text, "localhost:%u", address_port(listener));
    return subject_add(subject, call, &(struct http_url){false, str_from(text), path}, error);
}

bool subject_read(struct subject *subject, const struct call *call, struct str text,
                  struct error *error)
{
    *subject = (struct subject){0};
    text = str_trim(str_take(text, str_find(text, '#')));
    if (str_starts_with(text, STR("/")))
        return subject_read_path(subject, call, text, error);

    struct http_url url;
    if (!http_url_split(text, &url) || !url.authority.len || str_starts_with(url.target, STR("?")))
        return error_set(error, "'%.*s' is not a URL, such as https://example.com/page, or a path",
                         STR_FORMAT(text));
    if (!url.target.len)
        url.target = STR("/");
    return subject_add(subject, call, &url, error);
}

void subject_free(struct subject *subject)
{
    for (size_t i = 0; i < COUNT_OF(subject->keys); i++) {
        buffer_free(&subject->keys[i]);
        buffer_free(&subject->spellings[i]);
    }
}
