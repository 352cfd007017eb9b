#include "config/config.h"

#include <errno.h>
#include <sched.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/utf8.h"
#include "config/authorities.h"
#include "config/file.h"
#include "config/lint.h"
#include "config/listeners.h"
#include "config/origin_url.h"
#include "config/router.h"
#include "config/settle_rules.h"

static const char CATCH_ALL_NAME[] = "default";

/* A config in the making. Later assignments replace earlier ones: defaults, the file, overrides. */
struct loader {
    struct config *config;
    struct route catch_all;
    struct conf_file file;
    const char *checked_authorities; /* the origin_ca_file that was read last */
    struct place *places;            /* where each of SETTINGS was last given */
    struct arena scratch;
    struct error *error;
};

/* `owner` is the route or certificate that the assignment stands in. */
static bool assign(struct loader *loader, const struct assignment *assignment, void *owner)
{
    if (assignment->setting->scope == SCOPE_GLOBAL)
        owner = loader->config;
    if (assignment->count)
        loader->places[assignment->setting - SETTINGS] = assignment->words->place;
    return lint_assignment(assignment, owner, loader->error) &&
           setting_assign(assignment, owner, &loader->config->arena, loader->error);
}

/* Removes what a value in the style of the file has around it. */
static struct str unwrap(struct str text, char opening, char closing)
{
    text = str_trim(text);
    if (text.len >= 2 && text.ptr[0] == opening && text.ptr[text.len - 1] == closing)
        return (struct str){text.ptr + 1, text.len - 2};
    return text;
}

/* Takes a list's next item. In free text, a comma between double quotes belongs to the item. */
static struct str cut_item(const struct setting *setting, struct str *rest)
{
    struct str text = str_trim(*rest);
    size_t quoted = 0;
    if (setting->type->is_free_text && str_starts_with(text, STR("\"")))
        quoted = 1 + str_find(str_skip(text, 1), '"');
    struct str item = str_take(text, quoted + str_find(str_skip(text, quoted), ','));
    *rest = str_skip(text, item.len + 1);
    return item;
}

/* Assigns a value from the table or the command line, where commas separate a list's items. */
static bool assign_text(struct loader *loader, const struct setting *setting, struct str text)
{
    struct word *words = arena_alloc(&loader->scratch, text.len + 1, sizeof *words, loader->error);
    if (!words)
        return false;
    size_t count = 0;
    while (setting->is_list ? text.len > 0 : count == 0) {
        struct str item = unwrap(setting->is_list ? cut_item(setting, &text) : text, '"', '"');
        if (setting->is_list && !item.len)
            continue;
        if (!(words[count++].text = arena_copy(&loader->scratch, item, loader->error)))
            return false;
    }
    return assign(loader, &(struct assignment){setting, words, count, false}, &loader->catch_all);
}

static bool assign_defaults(struct loader *loader)
{
    for (const struct setting *setting = SETTINGS; setting < SETTINGS + SETTING_COUNT; setting++)
        if (setting->fallback && !assign_text(loader, setting, str_from(setting->fallback)))
            return false;
    return true;
}

static bool assign_section(struct loader *loader, const struct section *section, void *owner)
{
    for (size_t i = 0; i < section->count; i++)
        if (!assign(loader, &section->assignments[i], owner))
            return false;
    return true;
}

/* The last override of a setting counts, but those of a list add up. */
static bool assign_overrides_of(struct loader *loader, const struct setting *setting,
                                struct text_list overrides)
{
    struct buffer text = {0};
    bool given = false;
    for (size_t i = 0; i < overrides.count; i++) {
        struct str value = str_from(overrides.items[i]);
        if (!str_equal(str_trim(str_cut(&value, '=')), str_from(setting->name)))
            continue;
        given = true;
        if (setting->is_list) {
            buffer_printf(&text, "%.*s,", STR_FORMAT(unwrap(value, '{', '}')));
        } else {
            buffer_clear(&text);
            buffer_append(&text, value);
        }
    }
    bool assigned = text.failed ? error_set(loader->error, "out of memory")
                                : !given || assign_text(loader, setting, buffer_str(&text));
    buffer_free(&text);
    return assigned;
}

static bool assign_overrides(struct loader *loader, struct text_list overrides)
{
    for (size_t i = 0; i < overrides.count; i++) {
        struct str rest = str_from(overrides.items[i]);
        if (!setting_find(str_trim(str_cut(&rest, '=')), SCOPES_OF_TOP_LEVEL, loader->error))
            return error_wrap(loader->error, "--set");
        if (!strchr(overrides.items[i], '='))
            return error_set(loader->error, "--set %s has no value: write NAME=VALUE",
                             overrides.items[i]);
    }
    for (const struct setting *setting = SETTINGS; setting < SETTINGS + SETTING_COUNT; setting++)
        if (!assign_overrides_of(loader, setting, overrides))
            return false;
    return true;
}

/* Routes tend to share one file, and a system's bundle is slow to read. */
static bool check_authorities(struct loader *loader, const char *path, bool needed)
{
    if (path && access(path, R_OK) != 0)
        return error_set(loader->error, "origin_ca_file: cannot read %s: %s", path,
                         strerror(errno));
    if (!path || !needed || str_equal(str_from(path), str_from(loader->checked_authorities)))
        return true;
    loader->checked_authorities = path;
    return authorities_check(path, loader->error) || error_wrap(loader->error, "origin_ca_file");
}

static struct place place_of(const struct loader *loader, const char *name)
{
    return loader->places[setting_named(str_from(name)) - SETTINGS];
}

static bool settle_rules(struct loader *loader, struct route *route)
{
    return route_settle_rules(route, place_of(loader, "set_request_headers"),
                              &loader->config->arena, loader->error);
}

static bool finish_route(struct loader *loader, struct route *route)
{
    if (route->origin.count > MOST_ORIGIN_URLS)
        return error_set(loader->error, "origin has %zu URLs, and the most is %d",
                         route->origin.count, MOST_ORIGIN_URLS);
    bool has_tls = false;
    for (size_t i = 0; i < route->origin.count; i++) {
        struct origin_url url;
        if (!origin_url_parse(route->origin.items[i], &url, loader->error))
            return false;
        has_tls |= url.tls;
        route->origin_is_remote_name |= authority_is_remote_name(url.authority);
        route->origin_has_prefix |= url.prefix.len > 0;
    }
    return check_authorities(loader, route->origin_ca_file, has_tls) && settle_rules(loader, route);
}

/* What it only inherits is no sign that the origin was left out on purpose. */
static bool has_own_redirect(const struct route *route, const struct route *top_level)
{
    return route->redirect.pieces || (route->redirect_to_https && !top_level->redirect_to_https) ||
           (route->canonical_host && route->canonical_host != top_level->canonical_host);
}

static bool check_route_section(const struct route *route, const struct route *top_level,
                                struct error *error)
{
    if (!*route->name || strcmp(route->name, CATCH_ALL_NAME) == 0)
        return error_set(error, "it needs another name: the top level is the route \"%s\"",
                         CATCH_ALL_NAME);
    if (!route->host.count && !route->path.count && !route->subtree.count && !route->suffix.count &&
        !route->pattern.count)
        return error_set(error, "it needs a host or a path, subtree, suffix or pattern");
    if (!route->origin.count && !has_own_redirect(route, top_level))
        return error_set(error, "it needs an origin, since the top level has none");
    return true;
}

/* Such a route works, but seldom as it was meant to. */
static void warn_of_legacy_text(const struct route *route, struct place place)
{
    if (!text_is_utf8(str_from(route->name)))
        place_warn(place, "the route's name is not UTF-8, so Prometheus will refuse the metrics");
    for (size_t i = 0; i < route->path.count; i++)
        if (!text_is_utf8(str_from(route->path.items[i])))
            place_warn(place, "a path of the route is not UTF-8, as browsers send it: save the "
                              "file in UTF-8, or write such a byte as %%E9");
}

static bool load_route(struct loader *loader, const struct section *section, struct route *route)
{
    struct error *error = loader->error;
    *route = loader->catch_all;
    route->name = arena_copy(&loader->config->arena, str_from(section->title), error);
    if (!route->name || !assign_section(loader, section, route))
        return false;
    warn_of_legacy_text(route, section->place);
    if (check_route_section(route, &loader->catch_all, error) && finish_route(loader, route))
        return true;
    error_wrap(error, "route \"%s\"", route->name);
    return place_blame(section->place, error);
}

static bool load_routes(struct loader *loader)
{
    struct config *config = loader->config;
    struct section_list sections = loader->file.routes;
    bool has_catch_all = loader->catch_all.origin.count > 0;
    size_t count = sections.count + has_catch_all;
    if (!count && loader->file.top_level.title && !loader->file.top_level.count)
        return error_set(loader->error, "there is no origin, as the file sets nothing: write "
                                        "origin = URL in it, or give --origin URL");
    if (!count)
        return error_set(loader->error, "there is no origin: give --origin URL, or set origin in "
                                        "a file that -c names");
    /* Without an origin, the top level is kept after the routes, and is none of them. */
    struct route *routes = arena_alloc(&config->arena, count + 1, sizeof *routes, loader->error);
    if (!routes)
        return false;

    struct route *top_level = &routes[has_catch_all ? 0 : count];
    *top_level = loader->catch_all;
    config->top_level = top_level;
    if (!(has_catch_all ? finish_route : settle_rules)(loader, top_level))
        return false;
    for (size_t i = has_catch_all; i < count; i++) {
        if (!load_route(loader, &sections.items[i - has_catch_all], &routes[i]))
            return false;
        routes[i].index = i;
    }
    config->routes = routes;
    config->route_count = count;
    config->router = router_create(routes, count, &config->arena, loader->error);
    return config->router != NULL;
}

static bool load_certificates(struct loader *loader)
{
    struct section_list sections = loader->file.certificates;
    struct certificate *certificates =
        arena_alloc(&loader->config->arena, sections.count, sizeof *certificates, loader->error);
    if (!certificates)
        return false;
    for (size_t i = 0; i < sections.count; i++) {
        struct certificate *certificate = &certificates[i];
        if (!assign_section(loader, &sections.items[i], certificate))
            return false;
        if (!certificate->chain) {
            error_set(loader->error, "a certificate section needs a chain");
            return place_blame(sections.items[i].place, loader->error);
        }
        if (!certificate->key)
            certificate->key = certificate->chain;
    }
    loader->config->certificates = certificates;
    loader->config->certificate_count = sections.count;
    return true;
}

static void derive_defaults(struct config *config)
{
    cpu_set_t cores;
    if (!config->workers)
        config->workers =
            sched_getaffinity(0, sizeof cores, &cores) == 0 ? (unsigned)CPU_COUNT(&cores) : 1;
    if (!config->max_object_size)
        config->max_object_size = config->memory / 4;
}

/* Settings that are valid one by one, but defeat each other. */
static void warn_of_conflicts(const struct loader *loader)
{
    const struct config *config = loader->config;
    /* The store evicts at most half of its budget to make room for what is arriving. */
    if (config->max_object_size > config->memory / 2) {
        struct place place = place_of(loader, "max_object_size");
        uint64_t half = config->memory / 2 >> 10;
        bool is_round = half % 1024 == 0;
        place_warn(place.file ? place : place_of(loader, "memory"),
                   "max_object_size is more than memory can hold, since room is made only for "
                   "objects of up to half of it: write max_object_size = %ju%c, or raise memory",
                   (uintmax_t)(is_round ? half >> 10 : half), is_round ? 'm' : 'k');
    }
    if (config->certificate_count && !config->listen_tls.count)
        place_warn(loader->file.certificates.items->place,
                   "no listener uses this certificate: listen is plain HTTP on any port, and TLS "
                   "is written listen_tls = HOST:PORT");
}

static bool load(struct loader *loader, const struct config_source *source)
{
    loader->places =
        arena_alloc(&loader->scratch, SETTING_COUNT, sizeof *loader->places, loader->error);
    if (!loader->places || !assign_defaults(loader))
        return false;
    if (source->file &&
        !(conf_file_read(&loader->file, source->file, &loader->scratch, loader->error) &&
          assign_section(loader, &loader->file.top_level, &loader->catch_all)))
        return false;
    if (!assign_overrides(loader, source->overrides))
        return false;
    derive_defaults(loader->config);
    if (!load_routes(loader) || !load_certificates(loader) ||
        !listeners_check(loader->config, loader->error))
        return false;
    warn_of_conflicts(loader);
    return true;
}

struct config *config_load(const struct config_source *source, struct error *error)
{
    struct config *config = calloc(1, sizeof *config);
    if (!config) {
        error_set(error, "out of memory");
        return NULL;
    }
    atomic_init(&config->references, 1);

    struct loader loader = {config, .catch_all = {.name = CATCH_ALL_NAME}, .error = error};
    bool loaded = load(&loader, source);
    arena_free(&loader.scratch);
    if (loaded)
        return config;
    config_unref(config);
    return NULL;
}

struct config *config_reload(const struct config_source *source, struct config *running,
                             struct buffer *kept, struct error *error)
{
    struct config *config = config_load(source, error);
    if (!config)
        return NULL;
    config->first = config_ref(running->first ? running->first : running);
    for (const struct setting *setting = SETTINGS; setting < SETTINGS + SETTING_COUNT; setting++)
        if (setting->needs_restart && setting_adopt(setting, config, config->first))
            buffer_printf(kept, "%s%s", kept->len ? ", " : "", setting->name);

    if (listeners_check(config, error))
        return config;
    error_wrap(error, "until a restart");
    config_unref(config);
    return NULL;
}

struct config *config_ref(struct config *config)
{
    atomic_fetch_add_explicit(&config->references, 1, memory_order_relaxed);
    return config;
}

void config_unref(struct config *config)
{
    if (!config || atomic_fetch_sub_explicit(&config->references, 1, memory_order_acq_rel) > 1)
        return;
    config_unref(config->first);
    arena_free(&config->arena);
    free(config);
}

bool config_limits_client(const struct config *config, const struct address *address)
{
    return !network_list_contains(config->unlimited_clients, address) &&
           !network_list_contains(config->trusted_proxies, address);
}

bool network_list_contains(struct network_list networks, const struct address *address)
{
    for (size_t i = 0; i < networks.count; i++)
        if (network_contains(&networks.items[i], address))
            return true;
    return false;
}
