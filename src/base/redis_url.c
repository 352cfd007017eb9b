#include "base/redis_url.h"

#include <sodium/utils.h>
#include <sys/un.h>

enum {
    DEFAULT_PORT = 6379
};

struct url_parts {
    struct str scheme;
    struct str credentials;
    struct str location;
};

/* The credentials end at the last '@', so that a password needs no escapes but for '%'. */
static bool url_split(struct str text, struct url_parts *parts)
{
    *parts = (struct url_parts){.scheme = str_cut(&text, ':')};
    if (!str_starts_with(text, STR("//")))
        return false;
    text = str_skip(text, 2);
    const char *at = memrchr(text.ptr, '@', text.len);
    if (at)
        parts->credentials = str_take(text, (size_t)(at - text.ptr));
    parts->location = str_skip(text, at ? parts->credentials.len + 1 : 0);
    return true;
}

/* Writes a string of at most `size` bytes with its NUL. */
static bool url_decode(struct str text, char *out, size_t size, const char *what,
                       struct error *error)
{
    size_t length = 0;
    for (; text.len && length < size - 1; length++) {
        bool escaped = text.ptr[0] == '%';
        unsigned char byte = (unsigned char)text.ptr[0];
        if (escaped &&
            (text.len < 3 || sodium_hex2bin(&byte, 1, text.ptr + 1, 2, NULL, NULL, NULL) != 0))
            return error_set(error, "the %s has a bad escape: write %%25 for a percent sign", what);
        if (!byte)
            return error_set(error, "the %s holds a zero byte", what);
        out[length] = (char)byte;
        text = str_skip(text, escaped ? 3 : 1);
    }
    out[length] = '\0';
    return !text.len || error_set(error, "the %s is longer than %zu bytes", what, size - 1);
}

static bool parse_credentials(struct str text, struct redis_url *url, struct error *error)
{
    struct str user = str_find(text, ':') < text.len ? str_cut(&text, ':') : STR("");
    return url_decode(user, url->user, sizeof url->user, "user name", error) &&
           url_decode(text, url->password, sizeof url->password, "password", error);
}

static bool parse_database(struct str text, struct redis_url *url, struct error *error)
{
    uint64_t number = 0;
    if (text.len && (!str_to_uint(text, &number) || number > INT32_MAX))
        return error_set(error, "the database is not a number");
    url->database = (uint32_t)number;
    return true;
}

static bool parse_server(struct str text, struct redis_url *url, struct error *error)
{
    struct str authority = str_cut(&text, '/');
    bool bracketed = str_starts_with(authority, STR("["));
    size_t host_end = bracketed ? str_find(authority, ']') : str_find(authority, ':');
    struct str host = str_skip(str_take(authority, host_end), bracketed);
    struct str rest = str_skip(authority, host_end + bracketed);
    if (!host.len || (bracketed && host_end == authority.len))
        return error_set(error, "the host is missing or malformed");

    uint64_t port = DEFAULT_PORT;
    if (rest.len && (rest.ptr[0] != ':' || !str_to_uint(str_skip(rest, 1), &port) || !port ||
                     port > UINT16_MAX))
        return error_set(error, "the port is not a number from 1 to 65535");
    url->endpoint.port = (uint16_t)port;
    return url_decode(host, url->endpoint.host, sizeof url->endpoint.host, "host", error) &&
           parse_database(text, url, error);
}

static bool parse_socket(struct str path, struct redis_url *url, struct error *error)
{
    if (path.len < 2 || path.ptr[0] != '/')
        return error_set(error, "the socket's path is not absolute, as in unix:///run/redis.sock");
    return url_decode(path, url->endpoint.host, sizeof((struct sockaddr_un){0}.sun_path),
                      "socket's path", error);
}

static bool parse_query(struct str query, struct redis_url *url, struct error *error)
{
    if (!query.len)
        return true;
    if (!str_equal(str_cut(&query, '='), STR("db")) || str_find(query, '&') < query.len)
        return error_set(error, "the only parameter that may follow '?' is db");
    return parse_database(query, url, error);
}

bool redis_url_parse(struct str text, struct redis_url *url, struct error *error)
{
    struct url_parts parts;
    bool split = url_split(text, &parts);
    bool tcp = str_equal_nocase(parts.scheme, STR("redis"));
    if (str_equal_nocase(parts.scheme, STR("rediss")))
        return error_set(error, "TLS to Redis is not supported: put a tunnel such as stunnel on "
                                "this machine, and give its address");
    if (!split || !(tcp || str_equal_nocase(parts.scheme, STR("unix"))))
        return error_set(error, "the URL starts with neither redis:// nor unix://");

    *url = (struct redis_url){0};
    struct str place = str_cut(&parts.location, '?');
    return parse_credentials(parts.credentials, url, error) &&
           (tcp ? parse_server(place, url, error) : parse_socket(place, url, error)) &&
           parse_query(parts.location, url, error);
}
