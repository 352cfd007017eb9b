#include "config/origin_url.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <sys/un.h>

#include "http/key.h"

static const struct str UNIX_SCHEME = STR_INIT("unix:");

enum {
    PORT_HTTP = 80,
    PORT_HTTPS = 443,
    LONGEST_SOCKET_PATH = sizeof((struct sockaddr_un){0}).sun_path - 1,
};

static struct str without_brackets(struct str host)
{
    bool has_brackets = str_starts_with(host, STR("[")) && str_ends_with(host, STR("]"));
    return has_brackets ? (struct str){host.ptr + 1, host.len - 2} : host;
}

bool host_is_valid(struct str host)
{
    struct address address;
    if (without_brackets(host).len < host.len)
        return str_find(host, ':') < host.len &&
               address_parse_host(without_brackets(host), &address);
    for (size_t i = 0; i < host.len; i++)
        if (!isalnum((unsigned char)host.ptr[i]) && !strchr("-._", host.ptr[i]))
            return false;
    return host.len > 0 && host.len <= LONGEST_HOST_NAME && *host.ptr != '.';
}

/* Leaves `port` alone if the authority has none. */
static bool parse_authority(struct str authority, uint64_t *port)
{
    struct str host = http_authority_host(authority);
    struct str rest = str_skip(authority, host.len);
    if (rest.len && (!str_to_uint(str_skip(rest, 1), port) || *port == 0 || *port > UINT16_MAX))
        return false;
    return host_is_valid(host);
}

bool authority_is_valid(struct str authority)
{
    return parse_authority(authority, &(uint64_t){0});
}

/* As in any URL, an IPv4 address may be abbreviated: "127.1". */
static bool parse_address(const char *host, struct address *address)
{
    if (address_parse_host(str_from(host), address))
        return true;
    if (!inet_aton(host, &address->v4.sin_addr))
        return false;
    address->v4.sin_family = AF_INET;
    return true;
}

static bool parse_web_url(const char *text, struct origin_url *url, struct error *error)
{
    struct str whole = str_from(text);
    struct http_url parts;
    if (strchr(text, '@'))
        return error_set(error, "an origin's URL cannot hold a user or a password");
    if (!http_url_split(whole, &parts))
        return error_set(error, "'%s' does not start with http://, https:// or unix:", text);
    uint64_t port = parts.tls ? PORT_HTTPS : PORT_HTTP;
    if (!parse_authority(parts.authority, &port))
        return error_set(error, "'%s' has no valid host and port", text);

    url->server = str_take(whole, whole.len - parts.target.len);
    url->authority = parts.authority;
    url->prefix = parts.target;
    url->port = (uint16_t)port;
    url->tls = parts.tls;
    struct str host = without_brackets(http_authority_host(parts.authority));
    memcpy(url->host, host.ptr, host.len);
    url->is_name = !parse_address(url->host, &url->address);
    address_set_port(&url->address, url->port);
    return true;
}

static bool parse_unix_url(const char *text, struct origin_url *url, struct error *error)
{
    struct str whole = str_from(text);
    struct str rest = str_skip(whole, UNIX_SCHEME.len);
    const char *end = rest.len ? memmem(rest.ptr, rest.len, ":/", 2) : NULL;
    url->server = end ? str_take(whole, (size_t)(end - text)) : whole;
    url->authority = STR("localhost");
    url->socket_path = str_skip(url->server, UNIX_SCHEME.len);
    url->prefix = str_skip(whole, url->server.len + 1);
    if (!str_starts_with(url->socket_path, STR("/")))
        return error_set(error, "'%s' needs the socket's whole path, as in unix:/run/app.sock",
                         text);
    return url->socket_path.len <= LONGEST_SOCKET_PATH ||
           error_set(error, "a socket's path can have at most %d bytes", LONGEST_SOCKET_PATH);
}

bool origin_url_parse(const char *text, struct origin_url *url, struct error *error)
{
    *url = (struct origin_url){0};
    bool is_unix = str_starts_with_nocase(str_from(text), UNIX_SCHEME);
    if (!(is_unix ? parse_unix_url : parse_web_url)(text, url, error))
        return false;
    while (str_ends_with(url->prefix, STR("/")))
        url->prefix.len--;
    for (const char *c = text + url->server.len; *c; c++)
        if (!isgraph((unsigned char)*c) || strchr("?#", *c))
            return error_set(error, "'%s' may end in a path, in ASCII with no spaces, but no query",
                             text);
    return true;
}
