"""Every flow's cheapest route at given prices. Flows of one source and chain share a search."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import NONE, Flags, Floats, Ints, Records
from chaincast.compiled.jit import entry
from chaincast.model.terms import delay_limits
from chaincast.planning.engine import columns as pool
from chaincast.planning.engine.columns import Columns, concatenate, new_columns
from chaincast.routing.graph import Graph
from chaincast.routing.heap import pop
from chaincast.routing.layers import LayeredNetwork, arc_costs
from chaincast.routing.paths.astar import list_path
from chaincast.routing.paths.dijkstra import Search, new_search, relax_out, reset, seed
from chaincast.routing.timed.batch import Batch
from chaincast.routing.timed.finder import Terms, TimedFinder
from chaincast.routing.trees.finder import TreeFinder

_ARCS_PER_JOB = 3_000_000
"""Searches are cut into jobs of about so many arc visits, for threads, time limits and Ctrl-C."""


_BEYOND = 1 + 1e-9
"""A threshold is just under the best known route. Searching past it makes the bound exact."""

_SMALL_GROUP = 6
_NO_FLOWS = np.empty(0, np.int64)


class OutOfTimeError(Exception):
    """The time limit passed in the middle of a step."""


class Tariff(NamedTuple):
    """What one packet pays."""

    price: Floats
    """Per resource, for a unit of work. Infinity closes the resource."""
    delay: float = 0.0
    """For a slot of its route's idle delay."""
    drop: Floats | None = None
    """Per flow, if it is not carried. A route without arcs then stands for that."""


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
    def __init__(self, network: LayeredNetwork, deadlines: bool = False) -> None:
        """With ``deadlines``, only routes that are in time count."""
        self.network = network
        limits = delay_limits(network.scenario) if deadlines else np.empty(0)
        self.limits = limits if np.isfinite(limits).any() else None
        requests = network.requests
        self._trees: list[int] = np.flatnonzero(requests["tree"]).tolist()
        self._finders: dict[int, TreeFinder] = {}
        self._timed: dict[int, TimedFinder] = {}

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

    @property
    def has_large_trees(self) -> bool:
        """Whether an exact search for some tree may be slow, or out of reach."""
        return bool(self.network.requests["count"][self._trees].max(initial=0) > _SMALL_GROUP)

    def costs(self, columns: Columns, tariff: Tariff) -> Floats:
        """What one packet pays on each route."""
        costs = np.zeros(len(columns.flow))
        if tariff.price.any():
            costs = pool.costs(columns, self.network.layers.joined.arcs, tariff.price)
        if tariff.delay:
            costs += tariff.delay * pool.delays(columns, self.network)
        if tariff.drop is None:
            return costs
        return np.where(np.diff(columns.first) == 0, tariff.drop[columns.flow], costs)

    def late(self, columns: Columns) -> Flags:
        if self.limits is None:
            return np.zeros(len(columns.flow), bool)
        late: Flags = pool.delays(columns, self.network) > self.limits[columns.flow]
        return late

    def quote(
        self,
        tariff: Tariff,
        threshold: Floats | None = None,
        method: str = "quick",
        until: float = math.inf,
        cost_of: Callable[[Graph, Floats], Floats] = arc_costs,
    ) -> Quotes:
        """Without a ``threshold``, every flow that has a route gets one."""
        assert (tariff.price >= 0).all()  # The searches would overrun their heaps otherwise.
        network, drop = self.network, tariff.drop
        threshold = np.full(len(network.requests), np.inf) if threshold is None else threshold
        cutoff = threshold if drop is None else np.minimum(threshold, drop)
        chains = np.unique(network.requests["chain"]).tolist()
        cost = {chain: cost_of(network.graphs[chain], tariff.price) for chain in chains}
        job = _Job(_NO_FLOWS, network.requests, network.terminals, cutoff, np.empty(len(cutoff)))
        parts = self._all_paths(cost, tariff.delay, job, until)
        if self._trees:
            parts.append(self._all_trees(cost, tariff.delay, job, method, until))
        if drop is None:
            return Quotes(job.lower, concatenate(parts))
        dropped = drop < threshold
        for part in parts:
            dropped[part.flow] = False
        parts.append(pool.empty_routes(np.flatnonzero(dropped)))
        return Quotes(np.minimum(job.lower, drop), concatenate(parts))

    def _all_paths(
        self, cost: dict[int, Floats], weight: float, job: _Job, until: float
    ) -> list[Columns]:
        network = self.network
        if weight:
            cost = {c: own + weight * network.delays[network.arcs_of(c)] for c, own in cost.items()}

        def paths(flows: Ints) -> Columns:
            _check(until)
            chain = network.requests["chain"][flows[0]]
            return self._paths(chain, cost[chain], job._replace(flows=flows))

        if self._threaded:
            threads = ThreadPoolExecutor(os.cpu_count())
            try:
                parts = list(threads.map(paths, self._jobs))
            finally:
                threads.shutdown(cancel_futures=True)
        else:
            parts = list(map(paths, self._jobs))
        return parts if self.limits is None else [self._in_time(p, cost, job, until) for p in parts]

    def _in_time(self, paths: Columns, cost: dict[int, Floats], job: _Job, until: float) -> Columns:
        """Search again, within its deadline, for each path of one chain that is late."""
        late = self.late(paths)
        if self.limits is None or not late.any():
            return paths
        _check(until)
        chain = int(job.requests["chain"][paths.flow[0]])
        flows = paths.flow[late]
        bound, size = np.empty(len(flows)), np.empty(len(flows), np.int64)
        batch = Batch(
            job.requests[flows],
            self.limits[flows],
            job.threshold[flows] * _BEYOND,
            bound,
            size,
            job.terminals,
        )
        arcs = (
            self._timed_finder(chain).paths(cost[chain], batch) + self.network.arcs_of(chain).start
        )
        job.lower[flows] = np.maximum(job.lower[flows], bound)
        timely = new_columns(flows[size != NONE], size[size != NONE], arcs)
        cheap = (bound < job.threshold[flows])[size != NONE]
        return concatenate([pool.select(paths, ~late), pool.select(timely, cheap)])

    def _all_trees(
        self, cost: dict[int, Floats], weight: float, job: _Job, method: str, until: float
    ) -> Columns:
        network, found = self.network, {}
        for flow in self._trees:
            _check(until)
            chain, source = network.requests[flow].item()[:2]
            terminals, seconds = network.terminals_of(flow), until - time.monotonic()
            limit = math.inf if self.limits is None else self.limits[flow]
            if weight or limit < math.inf:
                finder, terms = (
                    self._timed_finder(chain),
                    Terms(weight, limit, job.threshold[flow] * _BEYOND),
                )
                root = finder.root(source, finder.weights(cost[chain]))
                tree = finder.tree(root, terminals, terms, method, seconds)
            else:
                tree = self._finder(chain).find(cost[chain], source, terminals, method, seconds)
            job.lower[flow] = tree.bound
            if tree.cost < job.threshold[flow]:
                found[flow] = tree.arcs + network.layers.extents[chain].arc
        return pool.from_routes(found)

    def _finder(self, chain: int) -> TreeFinder:
        if chain not in self._finders:
            self._finders[chain] = TreeFinder(self.network.graphs[chain])
        return self._finders[chain]

    def _timed_finder(self, chain: int) -> TimedFinder:
        if chain not in self._timed:
            graph, delay = (
                self.network.graphs[chain],
                self.network.delays[self.network.arcs_of(chain)],
            )
            self._timed[chain] = TimedFinder(graph, delay, self._finder(chain))
        return self._timed[chain]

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


def _check(until: float) -> None:
    if time.monotonic() > until:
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
