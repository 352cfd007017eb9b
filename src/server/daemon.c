#include "server/daemon.h"

#include <event2/event.h>
#include <signal.h>

#include "admin/admin.h"
#include "base/log.h"
#include "proxy/proxy.h"
#include "redis/tls.h"
#include "server/access_log.h"
#include "server/process.h"
#include "server/server.h"
#include "server/service_manager.h"
#include "store/state_dir.h"

static const int SIGNALS[] = {SIGTERM, SIGINT, SIGHUP, SIGUSR1};

struct daemon {
    const struct config_source *source;
    struct config *config;
    struct event_base *base;
    struct event *signals[COUNT_OF(SIGNALS)];
    struct server *server;
    struct access_log *log;
    struct proxy *proxy;
    struct admin *admin; /* NULL if it is off */
    struct address admin_address;
    bool stopping;
};

/* Every step that can fail comes before the first that changes anything. */
static bool daemon_apply(struct daemon *daemon, struct config *config, struct error *error)
{
    if (!server_prepare(daemon->server, config, error) ||
        !access_log_prepare(daemon->log, config, error) ||
        !proxy_configure(daemon->proxy, config, error))
        return false;
    server_commit(daemon->server);
    access_log_commit(daemon->log);
    config_unref(daemon->config);
    daemon->config = config_ref(config);
    return true;
}

/* Reads the settings again, and logs the outcome. On success the names of those that need a
 * restart, and so were left as they are, have been appended to `kept`. */
static bool daemon_reload(struct daemon *daemon, struct buffer *kept, struct error *error)
{
    if (daemon->stopping)
        return error_set(error, "the cache is stopping");
    service_notify_reloading();
    struct config *config = config_reload(daemon->source, daemon->config, kept, error);
    bool applied = config && daemon_apply(daemon, config, error);
    config_unref(config);
    service_notify_ready();
    if (!applied) {
        log_error("reload failed, the old settings stay: %s", error->message);
        return false;
    }
    if (kept->len)
        log_warning("a restart is needed to change %.*s", STR_FORMAT(buffer_str(kept)));
    log_info("reloaded");
    return true;
}

static void daemon_reopen_log(struct daemon *daemon)
{
    struct error error;
    if (access_log_prepare(daemon->log, daemon->config, &error))
        access_log_commit(daemon->log);
    else
        log_error("%s; the old file stays open", error.message);
}

static void on_stopped(void *argument)
{
    struct daemon *daemon = argument;
    event_base_loopbreak(daemon->base);
}

/* Asked twice, it no longer waits for requests under way. */
static void daemon_stop(struct daemon *daemon)
{
    double grace = daemon->stopping ? 0 : daemon->config->stop_timeout;
    log_info(daemon->stopping ? "stopping at once" : "stopping");
    daemon->stopping = true;
    service_notify_stopping();
    if (daemon->admin)
        admin_drain(daemon->admin);
    proxy_quiesce(daemon->proxy);
    server_stop(daemon->server, grace, on_stopped, daemon);
}

static void on_signal(evutil_socket_t number, UNUSED short what, void *argument)
{
    struct daemon *daemon = argument;
    if (number == SIGHUP) {
        struct buffer kept = {0};
        struct error error;
        daemon_reload(daemon, &kept, &error);
        buffer_free(&kept);
    } else if (number == SIGUSR1) {
        daemon_reopen_log(daemon);
    } else {
        daemon_stop(daemon);
    }
}

/* A signal that comes during the start waits for the loop. */
static bool daemon_create_loop(struct daemon *daemon, struct error *error)
{
    daemon->base = event_base_new();
    if (!daemon->base)
        return error_set(error, "cannot create an event loop");
    for (size_t i = 0; i < COUNT_OF(SIGNALS); i++) {
        daemon->signals[i] = evsignal_new(daemon->base, SIGNALS[i], on_signal, daemon);
        if (!daemon->signals[i] || event_add(daemon->signals[i], NULL) != 0)
            return error_set(error, "cannot handle SIG%s", sigabbrev_np(SIGNALS[i]));
    }
    return true;
}

/* Scripts wait for these lines, and read from them the ports that the system chose. */
static void daemon_announce(const struct daemon *daemon)
{
    struct buffer line = {0};
    char text[ADDRESS_TEXT_SIZE];
    const struct address *address;
    bool tls;
    for (size_t i = 0; (address = server_address(daemon->server, i, &tls)); i++)
        buffer_printf(&line, "%s%s%s", i ? ", " : "", address_format(address, text).ptr,
                      tls ? " (TLS)" : "");
    if (daemon->admin)
        buffer_printf(&line, ", %s (admin)", address_format(&daemon->admin_address, text).ptr);
    log_info("listening on %.*s", STR_FORMAT(buffer_str(&line)));
    buffer_free(&line);

    const struct config *config = daemon->config;
    log_info("ready: version " PACKAGE_VERSION ", policy %s, memory %.6g MB, workers %u",
             config->policy, (double)config->memory / 0x1p20, config->workers);
}

static bool reload_for_admin(void *daemon, struct buffer *kept, struct error *error)
{
    return daemon_reload(daemon, kept, error);
}

static bool metric_for_admin(void *context, size_t index, struct metric *metric)
{
    const struct daemon *daemon = context;
    if (index > 0)
        return server_metric(daemon->server, index - 1, metric);
    *metric = (struct metric){"access_log_dropped_total", "Lines that the access log had to drop",
                              false, access_log_dropped(daemon->log)};
    return true;
}

static bool daemon_bind_admin(struct daemon *daemon, struct error *error)
{
    daemon->admin_address = daemon->config->admin;
    if (daemon->admin_address.any.sa_family == AF_UNSPEC)
        return true;
    daemon->admin = admin_create(&daemon->admin_address, daemon->base, error);
    return daemon->admin != NULL;
}

static void daemon_start_admin(struct daemon *daemon)
{
    bool tls;
    struct admin_host host = {daemon->proxy, *server_address(daemon->server, 0, &tls),
                              reload_for_admin, metric_for_admin, daemon};
    if (daemon->admin)
        admin_start(daemon->admin, &host);
}

static bool redis_check(const struct config *config, struct error *error)
{
    struct redis_tls_files files = {config->redis_ca_file, config->redis_cert_file,
                                    config->redis_key_file};
    return redis_tls_check(config->redis, &files, error);
}

/* Files are written only after root has been given up, so that they can be opened again later. */
static bool daemon_start(struct daemon *daemon, struct error *error)
{
    process_prepare();
    if (!daemon_create_loop(daemon, error))
        return false;
    struct config *config = daemon->config = config_load(daemon->source, error);
    if (!config)
        return false;
    daemon->server = server_create(config, daemon->base, error);
    if (!daemon->server || !daemon_bind_admin(daemon, error) ||
        !process_become(config->user, error))
        return false;
    daemon->log = access_log_create(config, error);
    if (!daemon->log)
        return false;
    daemon->proxy = proxy_create(config, daemon->base, error);
    if (!daemon->proxy)
        return false;
    daemon_start_admin(daemon);
    return server_start(daemon->server, daemon->proxy, daemon->log, error);
}

static void daemon_free(struct daemon *daemon)
{
    admin_destroy(daemon->admin);
    if (daemon->server)
        server_destroy(daemon->server);
    if (daemon->proxy)
        proxy_destroy(daemon->proxy);
    access_log_destroy(daemon->log);
    config_unref(daemon->config);

    /* Freeing a signal's event restores its default action, which would spoil the exit status. */
    process_block_signals();
    for (size_t i = 0; i < COUNT_OF(SIGNALS); i++)
        if (daemon->signals[i])
            event_free(daemon->signals[i]);
    if (daemon->base)
        event_base_free(daemon->base);
    libevent_global_shutdown();
}

bool daemon_run(const struct config_source *source, struct error *error)
{
    struct daemon daemon = {.source = source};
    bool ran = daemon_start(&daemon, error);
    if (ran) {
        daemon_announce(&daemon);
        service_notify_ready();
        ran = event_base_dispatch(daemon.base) == 0 || error_set(error, "the event loop failed");
    }
    daemon_free(&daemon);
    return ran;
}

bool daemon_check(const struct config_source *source, struct error *error)
{
    struct config *config = config_load(source, error);
    bool valid = config && process_check_user(config->user, error) &&
                 state_dir_check(config->state_dir, error) && access_log_check(config, error) &&
                 server_check(config, error) && redis_check(config, error);
    config_unref(config);
    return valid;
}
