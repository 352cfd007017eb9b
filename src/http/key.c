#include "http/key.h"

#include <ctype.h>
#include <sodium/crypto_generichash.h>
#include <sodium/utils.h>

#include "http/syntax.h"

enum {
    PORT_HTTP = 80,
    PORT_HTTPS = 443,
    MOST_SORTED = 128, /* parameters; any others follow in their own order */
};

struct str http_authority_host(struct str authority)
{
    for (size_t i = authority.len; i > 0 && authority.ptr[i - 1] != ']'; i--)
        if (authority.ptr[i - 1] == ':')
            return str_take(authority, i - 1);
    return authority;
}

static uint64_t default_port(const struct http_url *url)
{
    return url->tls ? PORT_HTTPS : PORT_HTTP;
}

uint64_t http_url_port(const struct http_url *url)
{
    struct str digits = str_skip(url->authority, http_authority_host(url->authority).len + 1);
    uint64_t port = digits.len ? UINT64_MAX : default_port(url);
    str_to_uint(digits, &port);
    return port;
}

struct parameter {
    struct str text;
    struct str name;
};

/* Takes the next that stays from `rest`, which starts at the '?'. */
static bool parameter_next(struct str *rest, const struct name_filter *names,
                           struct parameter *parameter)
{
    while (rest->len) {
        *rest = str_skip(*rest, 1); /* the '?' or '&' */
        parameter->text = str_take(*rest, str_find(*rest, '&'));
        parameter->name = str_take(parameter->text, str_find(parameter->text, '='));
        *rest = str_skip(*rest, parameter->text.len);
        if (name_filter_keeps(names, parameter->name))
            return true;
    }
    return false;
}

/* Many applications gather a[x], a[y] and a[] into one list, in the order of the query. */
static struct str sorting_name(struct str name)
{
    return str_take(name, MIN(str_find(name, '['), str_find(name, '%')));
}

static bool sorts_before(struct str a, struct str b)
{
    int order = a.len && b.len ? memcmp(a.ptr, b.ptr, MIN(a.len, b.len)) : 0;
    return order ? order < 0 : a.len < b.len;
}

/* Takes the first parameters from `rest`, as many as there is room for, and sorts them. */
static size_t parameters_sort(struct str *rest, const struct name_filter *names,
                              struct parameter sorted[MOST_SORTED])
{
    size_t count = 0;
    for (struct parameter next; count < MOST_SORTED && parameter_next(rest, names, &next);) {
        size_t place = count++;
        next.name = sorting_name(next.name);
        for (; place > 0 && sorts_before(next.name, sorted[place - 1].name); place--)
            sorted[place] = sorted[place - 1];
        sorted[place] = next;
    }
    return count;
}

static void write_target(struct buffer *out, struct str target,
                         const struct http_query_rules *rules)
{
    size_t path = http_query_rules_apply(rules) ? str_find(target, '?') : target.len;
    buffer_append(out, str_take(target, path));

    struct str rest = str_skip(target, path);
    struct parameter sorted[MOST_SORTED], next;
    size_t count = rules->sorts ? parameters_sort(&rest, &rules->names, sorted) : 0;
    for (size_t i = 0; i < count || parameter_next(&rest, &rules->names, &next); i++) {
        buffer_append_char(out, i ? '&' : '?');
        buffer_append(out, i < count ? sorted[i].text : next.text);
    }
}

void http_key_write(struct buffer *out, const struct http_url *url,
                    const struct http_query_rules *rules)
{
    struct str host = http_authority_host(url->authority);
    uint64_t port = http_url_port(url);
    buffer_append(out, url->tls ? STR("https://") : STR("http://"));
    buffer_append_lower(out, host);
    if (port != default_port(url)) {
        /* As it was sent, less leading zeros: cheaper than to print the number. */
        struct str digits = str_skip(url->authority, host.len + 1);
        while (digits.len > 1 && digits.ptr[0] == '0')
            digits = str_skip(digits, 1);
        buffer_append_char(out, ':');
        buffer_append(out, digits);
    }
    write_target(out, url->target, rules);
}

/* Looks only backwards, so that a key and a prefix of it fold alike. */
static char folded_at(struct str key, size_t i)
{
    char c = key.ptr[i];
    bool escaped = (i >= 1 && key.ptr[i - 1] == '%') ||
                   (i >= 2 && key.ptr[i - 2] == '%' && isxdigit((unsigned char)key.ptr[i - 1]));
    return (char)(escaped && c >= 'a' && c <= 'f' ? c - 'a' + 'A' : c);
}

bool key_has_lower_escapes(struct str key)
{
    for (size_t i = str_find(key, '%'); i < key.len; i++)
        if (folded_at(key, i) != key.ptr[i])
            return true;
    return false;
}

void key_fold_escapes(struct str key, char *folded)
{
    for (size_t i = 0; i < key.len; i++)
        folded[i] = folded_at(key, i);
}

bool key_starts_with(struct str key, struct str prefix)
{
    if (key.len < prefix.len)
        return false;
    for (size_t i = 0; i < prefix.len; i++)
        if (key.ptr[i] != prefix.ptr[i] && folded_at(key, i) != folded_at(prefix, i))
            return false;
    return true;
}

bool key_is_equivalent(struct str a, struct str b)
{
    return a.len == b.len && key_starts_with(a, b);
}

static struct str key_digest(struct str location, char room[KEY_ABBREVIATION_SIZE])
{
    unsigned char digest[crypto_generichash_BYTES_MIN], folded[KEY_LONGEST_UNABBREVIATED];
    crypto_generichash_state state;
    crypto_generichash_init(&state, NULL, 0, sizeof digest);
    for (size_t start = 0; start < location.len; start += sizeof folded) {
        size_t count = MIN(location.len - start, sizeof folded);
        for (size_t i = 0; i < count; i++)
            folded[i] = (unsigned char)folded_at(location, start + i);
        crypto_generichash_update(&state, folded, count);
    }
    crypto_generichash_final(&state, digest, sizeof digest);
    room[0] = ':';
    sodium_bin2hex(room + 1, KEY_ABBREVIATION_SIZE - 1, digest, sizeof digest);
    return str_from(room);
}

struct str key_abbreviate(struct str location, char room[KEY_ABBREVIATION_SIZE])
{
    return location.len <= KEY_LONGEST_UNABBREVIATED ? location : key_digest(location, room);
}

/* Splits what follows "//". */
static void split_authority(struct str text, struct http_url *url)
{
    url->authority = str_take(text, MIN(str_find(text, '/'), str_find(text, '?')));
    url->target = str_skip(text, url->authority.len);
}

bool http_url_split(struct str text, struct http_url *url)
{
    url->tls = str_starts_with_nocase(text, STR("https://"));
    struct str scheme = url->tls ? STR("https://") : STR("http://");
    split_authority(str_skip(text, scheme.len), url);
    return str_starts_with_nocase(text, scheme);
}

bool http_reference_split(struct str text, bool tls, struct http_url *url)
{
    if (!str_starts_with(text, STR("//")))
        return http_url_split(text, url);
    url->tls = tls;
    split_authority(str_skip(text, 2), url);
    return true;
}

bool http_key_split(struct str key, struct http_url *url)
{
    return http_url_split(key, url) && str_starts_with(url->target, STR("/"));
}

bool http_same_origin(const struct http_url *a, const struct http_url *b)
{
    return a->tls == b->tls && http_url_port(a) == http_url_port(b) &&
           str_equal_nocase(http_authority_host(a->authority), http_authority_host(b->authority));
}

/* Adds a relative path to the one that starts at `root` in `out` and ends in a slash. */
static void append_segments(struct buffer *out, size_t root, struct str path)
{
    while (path.len && !out->failed) {
        struct str step = str_take(path, str_find(path, '/') + 1);
        struct str segment = str_cut(&path, '/');
        if (str_equal(segment, STR(".."))) {
            if (out->len > root + 1)
                out->len--;
            while (out->data[out->len - 1] != '/')
                out->len--;
        } else if (!str_equal(segment, STR("."))) {
            buffer_append(out, step);
        }
    }
}

/* False if it names another origin. Otherwise leaves a path, a query, both or neither. */
static bool strip_origin(const struct http_url *base, struct str *reference, bool *had_origin)
{
    struct http_url url = {.tls = base->tls};
    size_t colon = str_find(*reference, ':');
    *had_origin = true;
    if (str_starts_with(*reference, STR("//"))) {
        split_authority(str_skip(*reference, 2), &url);
    } else if (colon >= MIN(str_find(*reference, '/'), str_find(*reference, '?'))) {
        *had_origin = false;
        return true;
    } else if (!http_url_split(*reference, &url)) {
        return false;
    }
    *reference = url.target;
    return http_same_origin(base, &url);
}

bool http_resolve_target(struct buffer *out, const struct http_url *base, struct str reference)
{
    bool had_origin;
    reference = str_take(reference, str_find(reference, '#'));
    if (!strip_origin(base, &reference, &had_origin))
        return false;
    struct str path = str_take(reference, str_find(reference, '?'));
    struct str query = str_skip(reference, path.len);
    struct str base_path = str_take(base->target, str_find(base->target, '?'));

    if (!had_origin && !path.len) {
        buffer_append(out, query.len ? base_path : base->target);
    } else {
        size_t root = out->len;
        buffer_append_char(out, '/');
        if (had_origin || path.ptr[0] == '/') {
            path = str_skip(path, 1);
        } else {
            while (base_path.len && base_path.ptr[base_path.len - 1] != '/')
                base_path.len--;
            append_segments(out, root, str_skip(base_path, 1));
        }
        append_segments(out, root, path);
    }
    buffer_append(out, query);
    return true;
}
