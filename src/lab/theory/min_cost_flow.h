/* LEMON's network simplex, for C. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct flow_arc {
    int from, to;
    int capacity;
    int flow;
    int64_t cost;
};

#ifdef __cplusplus
extern "C" {
#endif

/* Sets the flow of each arc, at the least cost, so that each node sends its supply more than it
 * receives. Such a flow must exist. False without memory. */
bool min_cost_flow(const int *supplies, int node_count, struct flow_arc *arcs, int arc_count);

#ifdef __cplusplus
}
#endif
