#include "origin/url.h"

#include <curl/curl.h>
#include <stdio.h>

static bool take_host(struct origin_url *url, struct str host)
{
    if (str_starts_with(host, STR("[")))
        host = str_take(str_skip(host, 1), host.len - 2);
    if (host.len >= sizeof url->host)
        return false;
    memcpy(url->host, host.ptr, host.len);
    struct address address;
    url->is_name = !address_parse_host(host, &address);
    return true;
}

static bool take_host_and_port(struct origin_url *url)
{
    CURLU *parsed = curl_url();
    char *host = NULL;
    char *digits = NULL;
    uint64_t port = 0;
    bool ok = parsed && curl_url_set(parsed, CURLUPART_URL, url->text, 0) == CURLUE_OK &&
              curl_url_get(parsed, CURLUPART_HOST, &host, 0) == CURLUE_OK &&
              curl_url_get(parsed, CURLUPART_PORT, &digits, CURLU_DEFAULT_PORT) == CURLUE_OK &&
              str_to_uint(str_from(digits), &port) && take_host(url, str_from(host));
    url->port = (uint16_t)port;
    curl_free(digits);
    curl_free(host);
    curl_url_cleanup(parsed);
    return ok;
}

bool origin_url_parse(const char *text, struct origin_url *url, struct error *error)
{
    struct str whole = str_from(text);
    if (str_ends_with(whole, STR("/")))
        whole.len--;
    *url = (struct origin_url){.tls = str_starts_with_nocase(whole, STR("https://"))};
    snprintf(url->text, sizeof url->text, "%.*s", STR_FORMAT(whole));

    if (whole.len >= sizeof url->text ||
        !(url->tls || str_starts_with_nocase(whole, STR("http://"))) ||
        strpbrk(origin_url_authority(url).ptr, "/?#@") || !take_host_and_port(url))
        return error_set(error, "\"%s\" is not of the form http[s]://host[:port]", text);
    return true;
}

struct str origin_url_authority(const struct origin_url *url)
{
    return str_skip(str_from(url->text), strlen(url->tls ? "https://" : "http://"));
}
