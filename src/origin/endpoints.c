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
    striped_lock_init(&endpoints->lock);
    atomic_init(&endpoints->next, 0);
    endpoints->count = 0;
}

void endpoints_finish(struct endpoints *endpoints)
{
    striped_lock_finish(&endpoints->lock);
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

    striped_write_lock(&endpoints->lock);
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
    striped_write_unlock(&endpoints->lock);
}

void endpoints_inherit(struct endpoints *endpoints, size_t url, struct endpoints *source,
                       size_t source_url)
{
    striped_read_lock(&source->lock);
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
    striped_read_unlock(&source->lock);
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

/* The best that is not in `tried` and whose turn comes first, or NULL. Needs either lock. */
static struct endpoint_state *find_best(struct endpoints *endpoints, double now, uint64_t tried)
{
    enum rank best_rank = RANK_NONE;
    struct endpoint_state *best = NULL;
    size_t next = atomic_load_explicit(&endpoints->next, memory_order_relaxed);
    for (size_t step = 0; step < endpoints->count && best_rank != RANK_USABLE; step++) {
        size_t i = (next + step) % endpoints->count;
        enum rank rank = tried >> i & 1 ? RANK_NONE : rank_of(&endpoints->states[i], now);
        if (rank < best_rank) {
            best_rank = rank;
            best = &endpoints->states[i];
        }
    }
    return best;
}

/* Threads that pick at the same moment may take the same turn, which evens out. */
static void take_turn(struct endpoints *endpoints, const struct endpoint_state *state,
                      uint64_t *tried, struct endpoint *picked)
{
    size_t index = (size_t)(state - endpoints->states);
    *picked = state->endpoint;
    *tried |= UINT64_C(1) << index;
    if (atomic_load_explicit(&endpoints->next, memory_order_relaxed) != index + 1)
        atomic_store_explicit(&endpoints->next, index + 1, memory_order_relaxed);
}

static bool has_rested(const struct endpoint_state *state, double now)
{
    return state->rest > 0 && rank_of(state, now) != RANK_DOWN;
}

bool endpoints_pick(struct endpoints *endpoints, double now, uint64_t *tried,
                    struct endpoint *picked)
{
    striped_read_lock(&endpoints->lock);
    struct endpoint_state *best = find_best(endpoints, now, *tried);
    bool is_trial = best && has_rested(best, now);
    if (best && !is_trial)
        take_turn(endpoints, best, tried, picked);
    striped_read_unlock(&endpoints->lock);
    if (!is_trial)
        return best != NULL;

    /* After a rest, one request finds out whether it is back, while the others stay away. */
    striped_write_lock(&endpoints->lock);
    best = find_best(endpoints, now, *tried);
    if (best && has_rested(best, now))
        best->rest_until = now + best->rest;
    if (best)
        take_turn(endpoints, best, tried, picked);
    striped_write_unlock(&endpoints->lock);
    return best != NULL;
}

bool endpoints_get(struct endpoints *endpoints, size_t index, struct endpoint *endpoint)
{
    striped_read_lock(&endpoints->lock);
    bool exists = index < endpoints->count;
    if (exists)
        *endpoint = endpoints->states[index].endpoint;
    striped_read_unlock(&endpoints->lock);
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

static bool is_in_doubt(struct endpoints *endpoints, const struct endpoint *endpoint)
{
    striped_read_lock(&endpoints->lock);
    const struct endpoint_state *state = find(endpoints, endpoint);
    bool in_doubt = state && (state->failures > 0 || state->rest > 0);
    striped_read_unlock(&endpoints->lock);
    return in_doubt;
}

bool endpoints_report(struct endpoints *endpoints, const struct endpoint *endpoint,
                      enum endpoint_news news, double now)
{
    if (news == ENDPOINT_ANSWERED && !is_in_doubt(endpoints, endpoint))
        return false;
    bool changed = false;
    striped_write_lock(&endpoints->lock);
    struct endpoint_state *state = find(endpoints, endpoint);
    if (state) {
        bool was_up = is_up(state);
        learn(state, news, now);
        changed = is_up(state) != was_up;
    }
    striped_write_unlock(&endpoints->lock);
    return changed;
}

bool endpoints_any_usable(struct endpoints *endpoints, double now)
{
    bool usable = false;
    striped_read_lock(&endpoints->lock);
    for (size_t i = 0; i < endpoints->count && !usable; i++)
        usable = rank_of(&endpoints->states[i], now) != RANK_DOWN;
    striped_read_unlock(&endpoints->lock);
    return usable;
}

void endpoints_count(struct endpoints *endpoints, size_t *all, size_t *up)
{
    striped_read_lock(&endpoints->lock);
    *all = endpoints->count;
    *up = 0;
    for (size_t i = 0; i < endpoints->count; i++)
        *up += is_up(&endpoints->states[i]);
    striped_read_unlock(&endpoints->lock);
}
