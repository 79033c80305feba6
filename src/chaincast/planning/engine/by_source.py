"""Cheapest paths through one chain, by a search from each source."""

from __future__ import annotations

from functools import partial

import numpy as np

from chaincast.compiled.arrays import NONE, Floats, Ints
from chaincast.compiled.jit import entry
from chaincast.planning.engine.columns import Columns
from chaincast.planning.engine.order import ARCS_PER_JOB, Order, check_time, list_paths
from chaincast.routing.graph import Graph
from chaincast.routing.heap import pop
from chaincast.routing.layers import LayeredNetwork
from chaincast.routing.paths.astar import list_path
from chaincast.routing.paths.dijkstra import Search, new_search, relax_out, reset, seed
from chaincast.workers.threads import in_threads


class BySource:
    def __init__(self, network: LayeredNetwork, chain: int, flows: Ints) -> None:
        """The flows are in the order of their sources."""
        self.chain, self._graph = chain, network.graphs[chain]
        self._first_arc = network.arcs_of(chain).start
        sources = np.flatnonzero(np.diff(network.requests["source"][flows], prepend=-1))
        per_job = max(1, ARCS_PER_JOB // max(network.most_arcs, 1))
        self._jobs = np.split(flows, sources[per_job::per_job])
        self.arc_visits = len(sources) * len(self._graph.arcs)

    def paths(self, cost: Floats, order: Order, until: float) -> list[Columns]:
        vertices = len(self._graph.first_out) - 1

        def job(flows: Ints) -> Columns:
            check_time(until)
            search, wanted = new_search(vertices, len(cost)), np.zeros(vertices, np.int64)
            fill = partial(_quote_paths, self._graph, cost, search, wanted)
            return list_paths(order._replace(flows=flows), vertices, self._first_arc, fill)

        return list(in_threads(job, self._jobs))


@entry
def _quote_paths(
    graph: Graph, cost: Floats, search: Search, wanted: Ints, order: Order, sizes: Ints, room: Ints
) -> tuple[int, int]:
    """One search per source is carried on only as far as each flow in turn needs."""
    vertices = len(graph.first_out) - 1
    source, size, used = NONE, 0, 0
    for index in range(len(order.flows)):
        if used + vertices > len(room):
            return index, used
        flow = order.flows[index]
        request = order.requests[flow]
        if request.source != source:
            source = request.source
            reset(search, vertices)
            size = seed(search, 0, source)
        terminals = order.terminals[request.first : request.first + request.count]
        end = terminals[0]
        for terminal in terminals:
            wanted[terminal] = flow + 1
            if search.distance[terminal] < search.distance[end]:
                end = terminal
        while size > 0 and search.heap[0].key < search.distance[end]:
            distance, vertex, size = pop(search.heap, size)
            if distance <= search.distance[vertex]:
                size = relax_out(graph, cost, search, size, vertex)
                if wanted[vertex] == flow + 1:
                    end = vertex
        order.lower[flow] = search.distance[end]
        if search.distance[end] < order.threshold[flow]:
            sizes[index] = list_path(graph, source, end, search.via, room[used:])
            used += sizes[index]
    return len(order.flows), used
