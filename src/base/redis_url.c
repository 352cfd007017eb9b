#include "base/redis_url.h"

#include <sodium/utils.h>
#include <sys/un.h>

#include "base/macros.h"

enum {
    DEFAULT_PORT = 6379,
    DEFAULT_SENTINEL_PORT = 26379,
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

static bool parse_credentials(struct str text, struct redis_login *login, struct error *error)
{
    struct str user = str_find(text, ':') < text.len ? str_cut(&text, ':') : STR("");
    return url_decode(user, login->user, sizeof login->user, "user name", error) &&
           url_decode(text, login->password, sizeof login->password, "password", error);
}

static bool parse_database(struct str text, struct redis_url *url, struct error *error)
{
    uint64_t number = 0;
    if (text.len && (!str_to_uint(text, &number) || number > INT32_MAX))
        return error_set(error, "the database is not a number");
    url->login.database = (uint32_t)number;
    return true;
}

/* Adds an endpoint to the URL's. `port` is the default. */
static bool parse_authority(struct str authority, uint64_t port, struct redis_url *url,
                            struct error *error)
{
    bool bracketed = str_starts_with(authority, STR("["));
    size_t host_end = bracketed ? str_find(authority, ']') : str_find(authority, ':');
    struct str host = str_skip(str_take(authority, host_end), bracketed);
    struct str rest = str_skip(authority, host_end + bracketed);
    if (!host.len || (bracketed && host_end == authority.len))
        return error_set(error, "the host is missing or malformed");
    if (rest.len && (rest.ptr[0] != ':' || !str_to_uint(str_skip(rest, 1), &port) || !port ||
                     port > UINT16_MAX))
        return error_set(error, "the port is not a number from 1 to 65535");

    struct redis_endpoint *endpoint = &url->endpoints[url->endpoint_count++];
    endpoint->port = (uint16_t)port;
    return url_decode(host, endpoint->host, sizeof endpoint->host, "host", error);
}

static bool parse_server(struct str text, struct redis_url *url, struct error *error)
{
    struct str authority = str_cut(&text, '/');
    return parse_authority(authority, DEFAULT_PORT, url, error) && parse_database(text, url, error);
}

static bool parse_sentinels(struct str text, struct redis_url *url, struct error *error)
{
    struct str authorities = str_cut(&text, '/');
    struct str master = str_cut(&text, '/');
    do {
        if (url->endpoint_count == REDIS_MAX_SENTINELS)
            return error_set(error, "there are more than %d sentinels", REDIS_MAX_SENTINELS);
        if (!parse_authority(str_cut(&authorities, ','), DEFAULT_SENTINEL_PORT, url, error))
            return false;
    } while (authorities.len);
    if (!master.len)
        return error_set(error, "the master's name is missing, as in "
                                "redis+sentinel://HOST,HOST/mymaster");
    return url_decode(master, url->master, sizeof url->master, "master's name", error) &&
           parse_database(text, url, error);
}

static bool parse_socket(struct str path, struct redis_url *url, struct error *error)
{
    if (path.len < 2 || path.ptr[0] != '/')
        return error_set(error, "the socket's path is not absolute, as in unix:///run/redis.sock");
    return url_decode(path, url->endpoints[url->endpoint_count++].host,
                      sizeof((struct sockaddr_un){0}.sun_path), "socket's path", error);
}

static bool parse_parameter(struct str value, struct redis_url *url, struct error *error)
{
    struct redis_login *login = &url->sentinel_login;
    struct str name = str_cut(&value, '=');
    if (str_equal(name, STR("db")))
        return parse_database(value, url, error);
    if (!url->master[0])
        return error_set(error, "the only parameter that may follow '?' is db");
    if (str_equal(name, STR("sentinel_username")))
        return url_decode(value, login->user, sizeof login->user, "sentinels' user name", error);
    if (str_equal(name, STR("sentinel_password")))
        return url_decode(value, login->password, sizeof login->password, "sentinels' password",
                          error);
    return error_set(error, "the only parameters that may follow '?' are db, sentinel_username "
                            "and sentinel_password");
}

static const struct scheme {
    struct str name;
    bool tls;
    bool (*parse_place)(struct str text, struct redis_url *url, struct error *error);
} SCHEMES[] = {
    {STR_INIT("redis"), false, parse_server},
    {STR_INIT("rediss"), true, parse_server},
    {STR_INIT("redis+sentinel"), false, parse_sentinels},
    {STR_INIT("rediss+sentinel"), true, parse_sentinels},
    {STR_INIT("unix"), false, parse_socket},
};

static const struct scheme *scheme_find(struct str name)
{
    for (size_t i = 0; i < COUNT_OF(SCHEMES); i++)
        if (str_equal_nocase(name, SCHEMES[i].name))
            return &SCHEMES[i];
    return NULL;
}

/* After an '@' in the query, the rest of the sentinels' password would pass for a host. */
static bool credentials_swallow_query(struct str credentials)
{
    struct str query = str_skip(credentials, str_find(credentials, '?'));
    return query.len && memmem(query.ptr, query.len, "sentinel_", strlen("sentinel_"));
}

bool redis_url_parse(struct str text, struct redis_url *url, struct error *error)
{
    struct url_parts parts;
    const struct scheme *scheme = url_split(text, &parts) ? scheme_find(parts.scheme) : NULL;
    if (!scheme)
        return error_set(error, "the URL must start with redis://, rediss://, redis+sentinel://, "
                                "rediss+sentinel:// or unix://");
    if (scheme->parse_place == parse_sentinels && credentials_swallow_query(parts.credentials))
        return error_set(error, "an '@' follows the '?': write it as %%40");

    *url = (struct redis_url){.tls = scheme->tls};
    if (!parse_credentials(parts.credentials, &url->login, error) ||
        !scheme->parse_place(str_cut(&parts.location, '?'), url, error))
        return false;
    while (parts.location.len)
        if (!parse_parameter(str_cut(&parts.location, '&'), url, error))
            return false;
    return true;
}
