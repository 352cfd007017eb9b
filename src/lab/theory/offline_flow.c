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
#define MAX_ARCS_A_REQUEST 4

struct network {
    int *supplies;
    struct flow_arc *arcs;
    int node_count, arc_count;
};

static int node_before(uint32_t request)
{
    return 2 * (int)request;
}

static int node_after(uint32_t request)
{
    return node_before(request) + 1;
}

static void add_stretch(struct network *network, int from, int to, int64_t saving)
{
    network->arcs[network->arc_count++] = (struct flow_arc){from, to, 1, .cost = saving};
    network->supplies[from]++;
    network->supplies[to]--;
}

/* Arc i is the instant of request i. The gaps follow, and then the chain. Returns where it starts.
 */
static int build(struct network *network, const struct recording *recording, int slots,
                 int64_t prefetch_cost)
{
    for (uint32_t i = 0; i < recording->count; i++)
        add_stretch(network, node_before(i), node_after(i), MISS_COST - prefetch_cost);
    for (uint32_t i = 0; i < recording->count; i++) {
        uint32_t next = recording->requests[i].next;
        if (next != RECORDING_NEVER)
            add_stretch(network, node_after(i), node_before(next), prefetch_cost);
    }
    int chain = network->arc_count;
    for (int node = 1; node < network->node_count; node++)
        network->arcs[network->arc_count++] = (struct flow_arc){node - 1, node, slots, .cost = 0};
    return chain;
}

static struct offline_results read_flow(const struct network *network, int requests, int chain)
{
    uint64_t misses = 0, hits = 0;
    for (int i = 0; i < requests; i++)
        misses += network->arcs[i].flow > 0;
    for (int i = requests; i < chain; i++)
        hits += network->arcs[i].flow == 0;
    return (struct offline_results){misses, (uint64_t)requests - misses - hits};
}

bool offline_optimum(const struct recording *recording, uint64_t slots, double prefetch_cost,
                     struct offline_results *results, struct error *error)
{
    if (recording->count > OFFLINE_FLOW_MAX_REQUESTS)
        return error_set(error,
                         "%u requests are too many for the flow, which takes at most %d: "
                         "use --first, or \"bound approximation\"",
                         recording->count, OFFLINE_FLOW_MAX_REQUESTS);
    struct network network = {.node_count = node_before(recording->count)};
    network.supplies = calloc((size_t)network.node_count, sizeof *network.supplies);
    network.arcs = calloc(recording->count, MAX_ARCS_A_REQUEST * sizeof *network.arcs);

    bool solved = false;
    if (network.supplies && network.arcs) {
        /* Every saving stays positive, so that ties go to the plan with more hits. */
        int64_t cost = MAX(1, MIN(llround(prefetch_cost * MISS_COST), MISS_COST - 1));
        int chain = build(&network, recording, (int)MIN(slots, recording->objects), cost);
        solved =
            min_cost_flow(network.supplies, network.node_count, network.arcs, network.arc_count);
        *results = read_flow(&network, (int)recording->count, chain);
    }
    free(network.supplies);
    free(network.arcs);
    return solved || error_set(error, "out of memory");
}
