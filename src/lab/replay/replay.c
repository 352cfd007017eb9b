/* forecache-lab replay: a trace played against a running proxy, with an origin to match. */
#include <inttypes.h>
#include <math.h>
#include <signal.h>

#include "base/clock.h"
#include "base/log.h"
#include "lab/commands.h"
#include "lab/figures.h"
#include "lab/replay/clients.h"
#include "lab/replay/origin.h"
#include "lab/simulation.h"

static const double FOR_EVER = 365 * 86400;
static const double NOTABLE_LAG = 0.25; /* seconds */
static const uint64_t LARGEST_OBJECT = UINT64_C(1) << 34;

struct replay {
    struct replay_origin_options origin_options;
    struct replay_clients_options clients_options;
    double speed;
    double warmup_fraction;
    bool json;
    struct log_options log;

    struct event_base *base;
    struct event *alarm;
    struct replay_origin *origin;
    struct replay_clients *clients;
    struct progress progress;
    uint64_t warmup;
    uint64_t sent;
    double start; /* the real time of the trace's time 0 */
    double greatest_lag;
};

static struct address parse_address(const struct invocation *call, const char *option,
                                    const char *value)
{
    struct str text = str_from(value);
    if (str_starts_with_nocase(text, STR("http://"))) {
        struct str rest = str_skip(text, STR("http://").len);
        text = str_cut(&rest, '/');
    }
    struct address address;
    struct error error;
    if (!address_parse(text, &address, &error))
        command_refuse(call, "--%s: %s", option, error.message);
    return address;
}

static struct replay parse_replay(struct invocation *call)
{
    struct replay replay = {.speed = 1};
    const char *proxy = "127.0.0.1:8080";
    const char *origin = "127.0.0.1:8000";
    double max_age = INFINITY, latency = 0;
    uint64_t connections = 256;
    const struct command_option options[] = {
        {"proxy", "HOST:PORT", "where the proxy listens (127.0.0.1:8080)", .text = &proxy},
        {"origin", "HOST:PORT", "where to serve the proxy's fetches (127.0.0.1:8000)",
         .text = &origin},
        {"speed", "X", "play this many times faster than real time (1)", .number = &replay.speed,
         .above = 1e-6},
        {"max-age", "SECONDS", "how long an object stays fresh, in the trace's time (for ever)",
         .seconds = &max_age},
        {"origin-latency", "SECONDS", "how long a fetch takes, in the trace's time (0)",
         .seconds = &latency},
        simulation_warmup_option(&replay.warmup_fraction),
        {"connections", "N", "the most requests under way at once (256)", .count = &connections,
         .positive = true, .at_most = 1e5},
        LOG_OPTIONS(&replay.log),
        figures_json_option(&replay.json),
    };
    command_parse(call, options, COUNT_OF(options));

    double lifetime = fmin(max_age / replay.speed, FOR_EVER);
    if (fabs(lifetime - round(lifetime)) > lifetime / 100)
        command_refuse(call, "--max-age divided by --speed is %g s, but HTTP counts whole seconds",
                       lifetime);
    replay.origin_options = (struct replay_origin_options){
        .address = parse_address(call, "origin", origin),
        .max_age = (uint64_t)round(lifetime),
        .latency = latency / replay.speed,
    };
    replay.clients_options = (struct replay_clients_options){parse_address(call, "proxy", proxy),
                                                             connections, round(lifetime)};
    return replay;
}

static void wake(UNUSED evutil_socket_t none, UNUSED short events, UNUSED void *context)
{
}

/* Runs the event loop until `time` has come and at most `busy` requests are under way. */
static bool wait_for(struct replay *replay, double time, size_t busy, struct error *error)
{
    for (;;) {
        double left = time - clock_now();
        bool ready = left <= 0 && replay_clients_busy(replay->clients) <= busy;
        struct timeval delay = clock_timeval(left);
        if ((left > 0 && evtimer_add(replay->alarm, &delay) != 0) ||
            event_base_loop(replay->base, EVLOOP_ONCE | (ready ? EVLOOP_NONBLOCK : 0)) < 0)
            return error_set(error, "the event loop failed");
        if (ready)
            return true;
    }
}

/* A proxy that cannot serve the first request is not set up for this replay. */
static bool check_first_request(struct replay *replay, struct error *error)
{
    if (!wait_for(replay, 0, 0, error))
        return false;
    const char *failure = replay_clients_first_failure(replay->clients);
    char proxy[ADDRESS_TEXT_SIZE], origin[ADDRESS_TEXT_SIZE];
    return !failure ||
           error_set(error, "%s; is a proxy listening on %s, with http://%s as its origin?",
                     failure, address_format(&replay->clients_options.proxy, proxy).ptr,
                     address_format(&replay->origin_options.address, origin).ptr);
}

static bool send_request(void *context, const struct request *request, struct error *error)
{
    struct replay *replay = context;
    if (request->size > LARGEST_OBJECT)
        return error_set(error, "an object of %" PRIu64 " bytes is too large to replay",
                         request->size);
    double due = replay->start + request->time / replay->speed;
    if (!wait_for(replay, due, replay->clients_options.connections - 1, error))
        return false;
    replay->greatest_lag = fmax(replay->greatest_lag, clock_now() - due);
    if (replay->sent == replay->warmup)
        *replay_origin_counts(replay->origin) = (struct replay_origin_counts){0};

    struct replay_path path = replay_origin_publish(replay->origin, request->object, request->size);
    if (!replay_clients_send(replay->clients, path.text, request->size,
                             replay->sent >= replay->warmup))
        return error_set(error, "cannot start a request: out of memory or descriptors");
    progress_set(&replay->progress, ++replay->sent);
    if (replay->sent > 1)
        return true;
    bool working = check_first_request(replay, error);
    replay->start = clock_now() - request->time / replay->speed;
    return working;
}

static bool print_results(const struct replay *replay, struct error *error)
{
    const struct replay_clients_counts *served = replay_clients_counts(replay->clients);
    const struct replay_origin_counts *origin = replay_origin_counts(replay->origin);
    if (served->errors)
        log_warning("%" PRIu64 " requests failed; the first because %s", served->errors,
                    replay_clients_first_failure(replay->clients));
    if (replay->greatest_lag > NOTABLE_LAG)
        log_warning("requests were sent up to %.2f s late; try a lower --speed",
                    replay->greatest_lag);

    const struct figure figures[] = {
        FIGURE_COUNT("requests", served->requests),
        FIGURE_COUNT("hits", served->hits),
        FIGURE_NUMBER("hit_ratio", ratio_of(served->hits, served->requests)),
        FIGURE_NUMBER("byte_hit_ratio", ratio_of(served->hit_bytes, served->request_bytes)),
        FIGURE_COUNT("prefetches", origin->prefetches),
        FIGURE_COUNT("origin_fetches", origin->fetches),
        FIGURE_NUMBER("origin_load", ratio_of(origin->fetches, served->requests)),
        FIGURE_COUNT("origin_bytes", origin->bytes),
        FIGURE_COUNT("stale", served->stale),
        FIGURE_COUNT("errors", served->errors),
        FIGURE_NUMBER("greatest_lag", replay->greatest_lag),
    };
    return figures_print(figures_as_json(figures, COUNT_OF(figures)), replay->json, error);
}

/* The default timers count milliseconds, which is too coarse for time that has been sped up. */
static struct event_base *create_precise_base(void)
{
    struct event_config *config = event_config_new();
    if (!config)
        return NULL;
    event_config_set_flag(config, EVENT_BASE_FLAG_PRECISE_TIMER);
    struct event_base *base = event_base_new_with_config(config);
    event_config_free(config);
    return base;
}

static bool play(struct replay *replay, struct trace *trace, struct error *error)
{
    replay->base = create_precise_base();
    if (!replay->base || !(replay->alarm = evtimer_new(replay->base, wake, NULL)) ||
        !(replay->clients = replay_clients_create(replay->base, &replay->clients_options)))
        return error_set(error, "out of memory or descriptors");
    replay->origin_options.objects = trace_summary(trace)->objects;
    replay->origin = replay_origin_create(replay->base, &replay->origin_options, error);
    if (!replay->origin)
        return false;

    replay->warmup = simulation_warmup(trace, replay->warmup_fraction);
    replay->progress = progress_begin("replaying", trace_summary(trace)->requests);
    replay->start = clock_now();
    bool played = trace_play(trace, send_request, replay, error) && wait_for(replay, 0, 0, error);
    progress_end(&replay->progress);
    return played && print_results(replay, error);
}

static bool run_replay(struct invocation *call, struct error *error)
{
    struct replay replay = parse_replay(call);
    signal(SIGPIPE, SIG_IGN);
    struct trace *trace = trace_open(call->words, call->count, &replay.log, error);
    bool done = trace && play(&replay, trace, error);

    replay_clients_destroy(replay.clients);
    replay_origin_destroy(replay.origin);
    if (replay.alarm)
        event_free(replay.alarm);
    if (replay.base)
        event_base_free(replay.base);
    trace_close(trace);
    return done;
}

const struct command replay_command = {
    .name = "replay",
    .operands = "TRACE...",
    .summary = "Play a trace against a running proxy, and act as its origin",
    .run = run_replay,
};
