#include "origin/endpoints.h"

enum {
    SILENCES_TO_MARK_DOWN = 3,
    FAILED_CHECKS_TO_MARK_DOWN = 2,
};

static const double SHORTEST_REST = 1;
static const double LONGEST_REST = 16;

/* From best to worst. */
enum rank {
    RANK_USABLE,
    RANK_SPARE,
    RANK_DOWN,
    RANK_NONE,
};

void endpoints_init(struct endpoints *endpoints)
{
    pthread_mutex_init(&endpoints->lock, NULL);
    endpoints->count = endpoints->next = 0;
}

void endpoints_finish(struct endpoints *endpoints)
{
    pthread_mutex_destroy(&endpoints->lock);
}

static struct endpoint_state *find(struct endpoints *endpoints, const struct endpoint *endpoint)
{
    for (size_t i = 0; i < endpoints->count; i++) {
        const struct endpoint *known = &endpoints->states[i].endpoint;
        if (known->url == endpoint->url && address_equal(&known->address, &endpoint->address))
            return &endpoints->states[i];
    }
    return NULL;
}

static bool is_among(const struct address *address, const struct address *addresses, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (address_equal(address, &addresses[i]))
            return true;
    return false;
}

void endpoints_set(struct endpoints *endpoints, size_t url, const struct address *addresses,
                   size_t count)
{
    bool has_ipv4 = false;
    for (size_t i = 0; i < count; i++)
        has_ipv4 |= !address_is_ipv6(&addresses[i]);

    pthread_mutex_lock(&endpoints->lock);
    size_t kept = 0;
    for (size_t i = 0; i < endpoints->count; i++) {
        const struct endpoint *known = &endpoints->states[i].endpoint;
        if (known->url != url || is_among(&known->address, addresses, count))
            endpoints->states[kept++] = endpoints->states[i];
    }
    endpoints->count = kept;

    for (size_t i = 0; i < count; i++) {
        struct endpoint endpoint = {url, addresses[i]};
        struct endpoint_state *state = find(endpoints, &endpoint);
        if (!state && endpoints->count < MAX_ENDPOINTS) {
            state = &endpoints->states[endpoints->count++];
            *state = (struct endpoint_state){.endpoint = endpoint};
        }
        if (state)
            state->is_spare = has_ipv4 && address_is_ipv6(&addresses[i]);
    }
    pthread_mutex_unlock(&endpoints->lock);
}

void endpoints_inherit(struct endpoints *endpoints, size_t url, struct endpoints *source,
                       size_t source_url)
{
    pthread_mutex_lock(&source->lock);
    for (size_t i = 0; i < source->count && endpoints->count < MAX_ENDPOINTS; i++) {
        struct endpoint_state state = source->states[i];
        if (state.endpoint.url != source_url)
            continue;
        state.endpoint.url = url;
        /* The new settings may have no check that could clear a verdict, so it becomes a rest. */
        if (state.failed_checks >= FAILED_CHECKS_TO_MARK_DOWN)
            state.rest = MAX(state.rest, SHORTEST_REST);
        state.failed_checks = 0;
        endpoints->states[endpoints->count++] = state;
    }
    pthread_mutex_unlock(&source->lock);
}

static bool is_up(const struct endpoint_state *state)
{
    return state->rest == 0 && state->failed_checks < FAILED_CHECKS_TO_MARK_DOWN;
}

static enum rank rank_of(const struct endpoint_state *state, double now)
{
    if (state->failed_checks >= FAILED_CHECKS_TO_MARK_DOWN || now < state->rest_until)
        return RANK_DOWN;
    return state->is_spare ? RANK_SPARE : RANK_USABLE;
}

bool endpoints_pick(struct endpoints *endpoints, double now, uint64_t *tried,
                    struct endpoint *picked)
{
    enum rank best_rank = RANK_NONE;
    size_t best = 0;
    pthread_mutex_lock(&endpoints->lock);
    for (size_t step = 0; step < endpoints->count && best_rank != RANK_USABLE; step++) {
        size_t i = (endpoints->next + step) % endpoints->count;
        enum rank rank = *tried >> i & 1 ? RANK_NONE : rank_of(&endpoints->states[i], now);
        if (rank < best_rank) {
            best_rank = rank;
            best = i;
        }
    }
    if (best_rank != RANK_NONE) {
        struct endpoint_state *state = &endpoints->states[best];
        /* After a rest, one request finds out whether it is back, while the others stay away. */
        if (state->rest > 0 && best_rank != RANK_DOWN)
            state->rest_until = now + state->rest;
        *picked = state->endpoint;
        *tried |= UINT64_C(1) << best;
        endpoints->next = best + 1;
    }
    pthread_mutex_unlock(&endpoints->lock);
    return best_rank != RANK_NONE;
}

bool endpoints_get(struct endpoints *endpoints, size_t index, struct endpoint *endpoint)
{
    pthread_mutex_lock(&endpoints->lock);
    bool exists = index < endpoints->count;
    if (exists)
        *endpoint = endpoints->states[index].endpoint;
    pthread_mutex_unlock(&endpoints->lock);
    return exists;
}

/* Each rest is as long as the outage so far, so that a burst of failures counts as one. */
static void mark_down(struct endpoint_state *state, double now)
{
    if (state->rest == 0)
        state->down_since = now;
    state->rest = MIN(MAX(now - state->down_since, SHORTEST_REST), LONGEST_REST);
    state->rest_until = now + state->rest;
}

static void mark_up(struct endpoint_state *state)
{
    state->failures = 0;
    state->rest = state->rest_until = 0;
}

static void learn(struct endpoint_state *state, enum endpoint_news news, double now)
{
    switch (news) {
    case ENDPOINT_ANSWERED:
        mark_up(state);
        break;
    case ENDPOINT_SILENT:
        if (++state->failures >= SILENCES_TO_MARK_DOWN)
            mark_down(state, now);
        break;
    case ENDPOINT_UNREACHABLE:
        mark_down(state, now);
        break;
    case ENDPOINT_PASSED_CHECK:
        state->failed_checks = 0;
        mark_up(state);
        break;
    case ENDPOINT_FAILED_CHECK:
        state->failed_checks++;
        break;
    }
}

bool endpoints_report(struct endpoints *endpoints, const struct endpoint *endpoint,
                      enum endpoint_news news, double now)
{
    bool changed = false;
    pthread_mutex_lock(&endpoints->lock);
    struct endpoint_state *state = find(endpoints, endpoint);
    if (state) {
        bool was_up = is_up(state);
        learn(state, news, now);
        changed = is_up(state) != was_up;
    }
    pthread_mutex_unlock(&endpoints->lock);
    return changed;
}

bool endpoints_any_usable(struct endpoints *endpoints, double now)
{
    bool usable = false;
    pthread_mutex_lock(&endpoints->lock);
    for (size_t i = 0; i < endpoints->count && !usable; i++)
        usable = rank_of(&endpoints->states[i], now) != RANK_DOWN;
    pthread_mutex_unlock(&endpoints->lock);
    return usable;
}

void endpoints_count(struct endpoints *endpoints, size_t *all, size_t *up)
{
    pthread_mutex_lock(&endpoints->lock);
    *all = endpoints->count;
    *up = 0;
    for (size_t i = 0; i < endpoints->count; i++)
        *up += is_up(&endpoints->states[i]);
    pthread_mutex_unlock(&endpoints->lock);
}
