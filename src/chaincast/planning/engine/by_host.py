"""Cheapest paths through one chain, by a search around each host of its last function.

Every path runs that function somewhere, and is a cheapest way to there followed by a cheapest way
on. So where hosts are fewer than sources, their searches serve all flows.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import NONE, Floats, Ints
from chaincast.compiled.jit import entry
from chaincast.planning.engine.columns import Columns
from chaincast.planning.engine.order import ARCS_PER_JOB, Order, check_time, list_paths
from chaincast.routing.graph import Graph
from chaincast.routing.layers import LayeredNetwork
from chaincast.routing.paths.astar import list_path
from chaincast.routing.paths.dijkstra import (
    Search,
    improve,
    list_onward,
    new_search,
    reset,
    seed,
    spread_backward,
    spread_forward,
)
from chaincast.workers.threads import in_threads

_LARGEST_TABLE = 100_000_000
_LOOKUPS_PER_VISIT = 20
"""Comparing so many hosts for a flow takes as long as a search takes for one arc."""

_JOB = ARCS_PER_JOB // 10


class Hubs(NamedTuple):
    arcs: Ints
    """Those that run the last function."""
    before: Floats
    """By node and then by hub: the cost from a source there up to the hub."""
    after: Floats
    """Likewise, from the hub to a destination there, with the hub's own cost."""
    via: Ints
    """By hub and then by vertex: before the hub the next arc, and after it the last one."""


class ByHost:
    def __init__(self, network: LayeredNetwork, chain: int, flows: Ints) -> None:
        self.chain, self._graph = chain, network.graphs[chain]
        self._first_arc, self._nodes = network.arcs_of(chain).start, len(network.names)
        last = max(len(network.chains[chain]), 1)
        self._arcs = np.flatnonzero(self._graph.arcs["function"] == last)
        self._vertices, hubs = len(self._graph.first_out) - 1, len(self._arcs)
        searching = hubs * len(self._graph.arcs)
        choosing = network.requests["count"][flows].sum() * (2 + hubs / _LOOKUPS_PER_VISIT)
        possible = 0 < hubs * self._vertices <= _LARGEST_TABLE
        self.arc_visits = searching + choosing if possible else np.inf
        self._hub_jobs, self._flow_jobs = _jobs(np.arange(hubs), searching), _jobs(flows, choosing)

    def paths(self, cost: Floats, order: Order, until: float) -> list[Columns]:
        shape = (self._nodes, len(self._arcs))
        via = np.empty((len(self._arcs), self._vertices), np.int32)
        hubs = Hubs(self._arcs, np.empty(shape), np.empty(shape), via)

        def search(some: Ints) -> None:
            check_time(until)
            _search_hubs(self._graph, cost, new_search(self._vertices, len(cost)), hubs, some)

        def choose(flows: Ints) -> Columns:
            check_time(until)
            fill = partial(_quote_paths, self._graph, hubs)
            return list_paths(order._replace(flows=flows), self._vertices, self._first_arc, fill)

        list(in_threads(search, self._hub_jobs))
        return list(in_threads(choose, self._flow_jobs))


def _jobs(items: Ints, arc_visits: float) -> list[Ints]:
    return np.array_split(items, max(1, min(len(items), 1 + int(arc_visits // _JOB))))


@entry
def _search_hubs(graph: Graph, cost: Floats, search: Search, hubs: Hubs, some: Ints) -> None:
    """The two searches of a hub never meet, since no arc leads back to an earlier stage."""
    vertices, nodes = len(graph.first_out) - 1, len(hubs.before)
    for hub in some:
        own, arc = Search(search.distance, hubs.via[hub], search.heap), hubs.arcs[hub]
        reset(own, vertices)
        spread_backward(graph, cost, own, seed(own, 0, graph.arcs[arc].tail), NONE)
        spread_forward(graph, cost, own, improve(own, 0, graph.arcs[arc].head, cost[arc], arc))
        for node in range(nodes):
            hubs.before[node, hub] = own.distance[node]
            hubs.after[node, hub] = own.distance[vertices - nodes + node]


@entry
def _quote_paths(
    graph: Graph, hubs: Hubs, order: Order, sizes: Ints, room: Ints
) -> tuple[int, int]:
    vertices, used = len(graph.first_out) - 1, 0
    for index in range(len(order.flows)):
        if used + vertices > len(room):
            return index, used
        flow = order.flows[index]
        request, least, hub, end = order.requests[flow], np.inf, 0, 0
        before = hubs.before[request.source]
        for terminal in order.terminals[request.first : request.first + request.count]:
            after = hubs.after[terminal + len(hubs.after) - vertices]
            for each in range(len(before)):
                if before[each] + after[each] < least:
                    least, hub, end = before[each] + after[each], each, terminal
        order.lower[flow] = least
        if least < order.threshold[flow]:
            via = hubs.via[hub]
            length, host = list_onward(graph, request.source, via, room[used:])
            sizes[index] = length + list_path(graph, host, end, via, room[used + length :])
            used += sizes[index]
    return len(order.flows), used
