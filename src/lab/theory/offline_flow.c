/* The offline optimum as a min-cost flow.
 *
 * Time is a chain of arcs, each with the capacity of the cache, and with one node just before each
 * request and one just after. Two kinds of stretch want a slot: the instant of a request, where a
 * slot turns a miss into a pre-fetch and saves 1 - c, and the gap between two requests for an
 * object, where it saves the pre-fetch too, c. Each stretch has one unit of flow to carry from its
 * start to its end: along the chain for nothing, or over an arc of its own at the saving forgone.
 *
 * The paper's network also ties a kept gap to the instants at its ends. That is implied: whatever
 * else crosses such an instant also overlaps the gap, so there is room for it. Without the ties,
 * and with the flow entering where it is needed, the simplex is several times quicker. */
#include <math.h>
#include <stdlib.h>

#include "lab/theory/min_cost_flow.h"
#include "lab/theory/offline.h"

#define MISS_COST 1000000000 /* the solver needs whole numbers */

/* The arcs of one request. Keeping them together, in the order of time, suits the simplex's search
 * for a pivot: it is several times slower on arcs that are grouped by kind. */
enum {
    ARC_CHAIN_ACROSS,
    ARC_CHAIN_ONWARD,
    ARC_INSTANT,
    ARC_GAP, /* that ends at this request; without capacity at an object's first */
    ARCS_A_REQUEST,
};

struct network {
    int *supplies;
    struct flow_arc (*arcs)[ARCS_A_REQUEST];
};

static int node_before(uint32_t request)
{
    return 2 * (int)request;
}

static struct flow_arc add_stretch(struct network *network, int from, int to, int64_t saving)
{
    network->supplies[from]++;
    network->supplies[to]--;
    return (struct flow_arc){from, to, 1, .cost = saving};
}

static void build(struct network *network, const struct recording *recording, int slots,
                  int64_t prefetch_cost)
{
    for (uint32_t i = 0; i < recording->count; i++) {
        int before = node_before(i), after = before + 1;
        struct flow_arc *arcs = network->arcs[i];
        arcs[ARC_CHAIN_ACROSS] = (struct flow_arc){before, after, .capacity = slots};
        arcs[ARC_CHAIN_ONWARD] = (struct flow_arc){after, node_before(i + 1), .capacity = slots};
        arcs[ARC_INSTANT] = add_stretch(network, before, after, MISS_COST - prefetch_cost);
        uint32_t next = recording->requests[i].next;
        if (next != RECORDING_NEVER)
            network->arcs[next][ARC_GAP] =
                add_stretch(network, after, node_before(next), prefetch_cost);
    }
}

static bool got_slot(const struct flow_arc *stretch)
{
    return stretch->flow < stretch->capacity;
}

static struct offline_results read_flow(const struct network *network, uint32_t requests)
{
    struct offline_results results = {0};
    for (uint32_t i = 0; i < requests; i++) {
        if (!got_slot(&network->arcs[i][ARC_INSTANT]))
            results.misses++;
        else if (!got_slot(&network->arcs[i][ARC_GAP]))
            results.prefetches++;
    }
    return results;
}

bool offline_optimum(const struct recording *recording, uint64_t slots, double prefetch_cost,
                     struct offline_results *results, struct error *error)
{
    if (recording->count > OFFLINE_FLOW_MAX_REQUESTS)
        return error_set(error,
                         "%u requests are too many for the flow, which takes at most %d: "
                         "use --first, or \"bound approximation\"",
                         recording->count, OFFLINE_FLOW_MAX_REQUESTS);
    int node_count = node_before(recording->count) + 1;
    struct network network = {
        .supplies = calloc((size_t)node_count, sizeof *network.supplies),
        .arcs = calloc(recording->count, sizeof *network.arcs),
    };
    bool solved = false;
    if (network.supplies && network.arcs) {
        /* Every saving stays positive, so that ties go to the plan with more hits. */
        int64_t cost = MAX(1, MIN(llround(prefetch_cost * MISS_COST), MISS_COST - 1));
        build(&network, recording, (int)MIN(slots, recording->objects), cost);
        solved = min_cost_flow(network.supplies, node_count, (struct flow_arc *)network.arcs,
                               ARCS_A_REQUEST * (int)recording->count);
        *results = read_flow(&network, recording->count);
    }
    free(network.supplies);
    free(network.arcs);
    return solved || error_set(error, "out of memory");
}
