#include "origin/upstream.h"

#include <curl/curl.h>
#include <errno.h>
#include <openssl/x509.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/hash.h"
#include "http/key.h"

/* libcurl knows where this system keeps them. */
static const char *system_ca_file(void)
{
    const char *path = curl_version_info(CURLVERSION_NOW)->cainfo;
    return path ? path : X509_get_default_cert_file();
}

bool upstream_init(struct upstream *upstream, const char *text, const char *ca_file,
                   struct error *error)
{
    if (ca_file && access(ca_file, R_OK) != 0)
        return error_set(error, "cannot read %s: %s", ca_file, strerror(errno));
    upstream->text = strdup(text);
    if (!upstream->text)
        return error_set(error, "out of memory");
    if (!origin_url_parse(upstream->text, &upstream->url, error))
        return false;
    if (upstream->url.tls && !(upstream->ca_file = strdup(ca_file ? ca_file : system_ca_file())))
        return error_set(error, "out of memory");

    if (asprintf(&upstream->identity, "%.*s %s", STR_FORMAT(upstream->url.server),
                 upstream->ca_file ? upstream->ca_file : "") < 0) {
        upstream->identity = NULL;
        return error_set(error, "out of memory");
    }
    upstream->identity_hash = hash_bytes(&(struct hash_seed){0}, str_from(upstream->identity));
    return true;
}

void upstream_finish(struct upstream *upstream)
{
    free(upstream->text);
    free(upstream->ca_file);
    free(upstream->identity);
}

struct str upstream_prefix_for(const struct upstream *upstream, struct str target)
{
    return str_equal(target, STR("*")) ? STR("") : upstream->url.prefix;
}

/* By its own name, or by the Host that it was sent, to which it may have added its port. */
static bool names_server(const struct http_url *named, const struct origin_url *url,
                         struct str host)
{
    return str_equal_nocase(named->authority, host) ||
           str_equal_nocase(named->authority, url->authority) ||
           (http_url_port(named) == url->port &&
            str_equal_nocase(http_authority_host(named->authority), http_authority_host(host)));
}

static struct str without_prefix(const struct origin_url *url, struct str host,
                                 struct str reference, struct buffer *room)
{
    struct str target = reference;
    struct http_url parts;
    if (http_reference_split(reference, url->tls, &parts) && names_server(&parts, url, host))
        target = parts.target;
    struct str rest = str_skip(target, url->prefix.len);
    /* Two slashes would begin the name of another host. */
    if (!str_starts_with(target, url->prefix) || (rest.len && !strchr("/?#", rest.ptr[0])) ||
        str_starts_with(rest, STR("//")) || str_starts_with(rest, STR("/\\")))
        return reference;

    buffer_append(room, str_take(reference, reference.len - target.len));
    if (!str_starts_with(rest, STR("/")))
        buffer_append_char(room, '/');
    buffer_append(room, rest);
    return room->failed ? reference : buffer_str(room);
}

void upstream_strip_prefix(const struct upstream *upstream, struct str host,
                           struct http_fields *fields, struct buffer room[2])
{
    for (size_t i = 0; i < fields->count; i++) {
        struct http_field *field = &fields->items[i];
        struct buffer *own_room = &room[field->id == HTTP_LOCATION];
        if ((field->id == HTTP_LOCATION || field->id == HTTP_CONTENT_LOCATION) && !own_room->len)
            field->value = without_prefix(&upstream->url, host, field->value, own_room);
    }
}
