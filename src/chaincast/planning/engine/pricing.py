"""Every flow's cheapest route at given prices. Flows of one source and chain share a search."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import NONE, Floats, Ints, Records
from chaincast.compiled.jit import entry
from chaincast.planning.engine.columns import Columns, concatenate, new_columns
from chaincast.routing.graph import Graph
from chaincast.routing.heap import pop
from chaincast.routing.layers import LayeredNetwork, arc_costs
from chaincast.routing.paths.astar import list_path
from chaincast.routing.paths.dijkstra import Search, new_search, relax_out, reset, seed
from chaincast.routing.trees.finder import TreeFinder

_ARCS_PER_JOB = 3_000_000
"""Searches are cut into jobs of about so many arc visits, for threads, time limits and Ctrl-C."""


class OutOfTimeError(Exception):
    """The time limit passed in the middle of a step."""


class Quotes(NamedTuple):
    lower: Floats
    """Per flow, a proved lower bound on the cost of a route: infinite if it has none."""
    columns: Columns
    """The routes found that cost less than their flow's threshold."""


class _Job(NamedTuple):
    flows: Ints
    """Sorted by source."""
    requests: Records
    terminals: Ints
    threshold: Floats
    lower: Floats


class Pricer:
    def __init__(self, network: LayeredNetwork) -> None:
        self.network = network
        requests = network.requests
        self._trees: list[int] = np.flatnonzero(requests["tree"]).tolist()
        self._finders = {
            c: TreeFinder(network.graphs[c]) for c in set(requests["chain"][self._trees])
        }
        paths = np.flatnonzero(~requests["tree"])
        paths = paths[np.lexsort((requests["source"][paths], requests["chain"][paths]))]
        self._jobs = []
        for flows in np.split(paths, np.flatnonzero(np.diff(requests["chain"][paths])) + 1):
            sources = np.flatnonzero(np.diff(requests["source"][flows], prepend=-1))
            per_job = max(1, _ARCS_PER_JOB // max(network.most_arcs, 1))
            self._jobs += [part for part in np.split(flows, sources[per_job::per_job]) if len(part)]
        searches = len(np.unique(requests["chain"][paths] * 2.0**32 + requests["source"][paths]))
        self._threaded = searches * network.most_arcs > _ARCS_PER_JOB

    @property
    def has_trees(self) -> bool:
        return len(self._trees) > 0

    def quote(
        self,
        price: Floats,
        threshold: Floats,
        method: str = "quick",
        deadline: float = math.inf,
        cost_of: Callable[[Graph, Floats], Floats] = arc_costs,
    ) -> Quotes:
        assert (price >= 0).all()  # The searches would overrun their heaps otherwise.
        network = self.network
        lower = np.empty(len(network.requests))
        cost = {c: cost_of(network.graphs[c], price) for c in np.unique(network.requests["chain"])}

        def paths(flows: Ints) -> Columns:
            _check(deadline)
            chain = network.requests[flows[0]].chain
            job = _Job(flows, network.requests, network.terminals, threshold, lower)
            return self._paths(chain, cost[chain], job)

        if self._threaded:
            pool = ThreadPoolExecutor(os.cpu_count())
            try:
                parts = list(pool.map(paths, self._jobs))
            finally:
                pool.shutdown(cancel_futures=True)
        else:
            parts = list(map(paths, self._jobs))
        found = {}
        for flow in self._trees:
            _check(deadline)
            chain, source = network.requests[flow].item()[:2]
            seconds = deadline - time.monotonic()
            terminals = network.terminals_of(flow)
            tree = self._finders[chain].find(cost[chain], source, terminals, method, seconds)
            lower[flow] = tree.bound
            if tree.cost < threshold[flow]:
                found[flow] = tree.arcs + network.layers.extents[chain].arc
        if found:
            sizes = [len(arcs) for arcs in found.values()]
            parts.append(new_columns(list(found), sizes, np.concatenate(list(found.values()))))
        return Quotes(lower, concatenate(parts))

    def _paths(self, chain: int, cost: Floats, job: _Job) -> Columns:
        graph, flows = self.network.graphs[chain], job.flows
        vertices = len(graph.first_out) - 1
        search = new_search(vertices, len(cost))
        wanted = np.zeros(vertices, np.int64)
        sizes = np.full(len(flows), NONE, np.int64)
        room, done, parts = np.empty(32 * len(flows) + vertices, np.int32), 0, []
        while done < len(flows):
            rest = job._replace(flows=flows[done:])
            count, used = _quote_paths(graph, cost, rest, search, wanted, sizes[done:], room)
            parts.append(room[:used] + self.network.layers.extents[chain].arc)
            done += count
        return new_columns(flows[sizes != NONE], sizes[sizes != NONE], np.concatenate(parts))


def _check(deadline: float) -> None:
    if time.monotonic() > deadline:
        raise OutOfTimeError


@entry
def _quote_paths(
    graph: Graph, cost: Floats, job: _Job, search: Search, wanted: Ints, sizes: Ints, room: Ints
) -> tuple[int, int]:
    """Price the job's flows until ``room`` could overflow. Returns the flows done and room used.

    One search per source is carried on only as far as each flow in turn needs.
    """
    vertices = len(graph.first_out) - 1
    source, size, used = NONE, 0, 0
    for index in range(len(job.flows)):
        if used + vertices > len(room):
            return index, used
        flow = job.flows[index]
        request = job.requests[flow]
        if request.source != source:
            source = request.source
            reset(search, vertices)
            size = seed(search, 0, source)
        terminals = job.terminals[request.first : request.first + request.count]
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
        job.lower[flow] = search.distance[end]
        if search.distance[end] < job.threshold[flow]:
            sizes[index] = list_path(graph, source, end, search.via, room[used:])
            used += sizes[index]
    return len(job.flows), used
