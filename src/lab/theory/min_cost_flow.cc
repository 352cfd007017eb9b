#include "lab/theory/min_cost_flow.h"

/* LEMON copies each new node and arc before it fills them in. */
#ifndef __clang__
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif

#include <lemon/network_simplex.h>
#include <lemon/smart_graph.h>
#include <new>

using Graph = lemon::SmartDigraph;
using Simplex = lemon::NetworkSimplex<Graph, int, int64_t>;

bool min_cost_flow(const int *supplies, int node_count, flow_arc *arcs, int arc_count)
try {
    Graph graph;
    Graph::NodeMap<int> supply(graph);
    Graph::ArcMap<int> capacity(graph);
    Graph::ArcMap<int64_t> cost(graph);
    for (int i = 0; i < node_count; i++)
        supply.set(graph.addNode(), supplies[i]);
    for (int i = 0; i < arc_count; i++) {
        auto arc = graph.addArc(Graph::nodeFromId(arcs[i].from), Graph::nodeFromId(arcs[i].to));
        capacity[arc] = arcs[i].capacity;
        cost[arc] = arcs[i].cost;
    }

    Simplex simplex(graph);
    if (simplex.supplyMap(supply).upperMap(capacity).costMap(cost).run() != Simplex::OPTIMAL)
        return false;
    for (int i = 0; i < arc_count; i++)
        arcs[i].flow = simplex.flow(Graph::arcFromId(i));
    return true;
} catch (const std::bad_alloc &) {
    return false;
}
