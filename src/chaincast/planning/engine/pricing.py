"""Every flow's cheapest route at given prices. Flows of one chain share their searches."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import NONE, Flags, Floats
from chaincast.model.terms import delay_limits
from chaincast.planning.engine import columns as pool
from chaincast.planning.engine.by_host import ByHost
from chaincast.planning.engine.by_source import BySource
from chaincast.planning.engine.columns import Columns, concatenate, new_columns
from chaincast.planning.engine.order import ARCS_PER_JOB, Order, check_time
from chaincast.routing.graph import Graph
from chaincast.routing.layers import LayeredNetwork, arc_costs
from chaincast.routing.timed.batch import Batch
from chaincast.routing.timed.finder import Terms, TimedFinder
from chaincast.routing.trees.finder import TreeFinder
from chaincast.workers.threads import cores, in_threads

_WORTH_HOSTS = 2
"""Searching around the hosts must save this factor, as a source's search can stop early."""

_BEYOND = 1 + 1e-9
"""A threshold is just under the best known route. Searching past it makes the bound exact."""

_SMALL_GROUP = 6
_NO_FLOWS = np.empty(0, np.int64)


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


class _Finders(threading.local):
    """By chain. They hold scratch memory, so each thread and each copy has its own."""

    def __init__(self) -> None:
        self.plain: dict[int, TreeFinder] = {}
        self.timed: dict[int, TimedFinder] = {}

    def __reduce__(self) -> tuple[type[_Finders], tuple[()]]:
        return _Finders, ()


class Pricer:
    def __init__(
        self,
        network: LayeredNetwork,
        deadlines: bool = False,
        by_source: bool = False,
    ) -> None:
        """With ``deadlines``, only routes that are in time count.

        With ``by_source``, a tie between paths falls the same way whatever the other flows are.
        """
        self.network = network
        limits = delay_limits(network.scenario) if deadlines else np.empty(0)
        self.limits = limits if np.isfinite(limits).any() else None
        requests = network.requests
        self._trees: list[int] = np.flatnonzero(requests["tree"]).tolist()
        self._chains: list[int] = np.unique(requests["chain"]).tolist()
        self._finders = _Finders()

        paths = np.flatnonzero(~requests["tree"])
        paths = paths[np.lexsort((requests["source"][paths], requests["chain"][paths]))]
        self._searches: list[BySource | ByHost] = []
        for flows in np.split(paths, np.flatnonzero(np.diff(requests["chain"][paths])) + 1):
            if len(flows):
                chain = int(requests["chain"][flows[0]])
                usual, other = BySource(network, chain, flows), ByHost(network, chain, flows)
                pays = _WORTH_HOSTS * other.arc_visits < usual.arc_visits and not by_source
                self._searches.append(other if pays else usual)

    @property
    def arc_visits(self) -> float:
        """About the work of a quote's paths."""
        return sum(search.arc_visits for search in self._searches)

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
        trees: bool = True,
    ) -> Quotes:
        """Without a ``threshold``, every flow that has a route gets one.

        Without ``trees``, the flows that need one get no route, and a bound of zero.
        """
        assert (tariff.price >= 0).all()  # The searches would overrun their heaps otherwise.
        network, drop = self.network, tariff.drop
        threshold = np.full(len(network.requests), np.inf) if threshold is None else threshold
        cutoff = threshold if drop is None else np.minimum(threshold, drop)
        cost = {chain: cost_of(network.graphs[chain], tariff.price) for chain in self._chains}
        order = Order(_NO_FLOWS, network.requests, network.terminals, cutoff, np.zeros(len(cutoff)))
        parts = self._all_paths(cost, tariff.delay, order, until)
        if self._trees and trees:
            parts.append(self._all_trees(cost, tariff.delay, order, method, until))
        if drop is None:
            return Quotes(order.lower, concatenate(parts))
        dropped = drop < threshold
        for part in parts:
            dropped[part.flow] = False
        parts.append(pool.empty_routes(np.flatnonzero(dropped)))
        return Quotes(np.minimum(order.lower, drop), concatenate(parts))

    def _all_paths(
        self, cost: dict[int, Floats], weight: float, order: Order, until: float
    ) -> list[Columns]:
        network = self.network
        if weight:
            cost = {c: own + weight * network.delays[network.arcs_of(c)] for c, own in cost.items()}

        # A few large chains each use all cores, and many small ones get a core each.
        largest = max((search.arc_visits for search in self._searches), default=0)
        spread = self.arc_visits > ARCS_PER_JOB and self.arc_visits > largest * cores()

        def paths(search: BySource | ByHost) -> list[Columns]:
            return search.paths(cost[search.chain], order, until)

        found = in_threads(paths, self._searches) if spread else map(paths, self._searches)
        parts = [part for each in found for part in each]
        return (
            parts if self.limits is None else [self._in_time(p, cost, order, until) for p in parts]
        )

    def _in_time(
        self, paths: Columns, cost: dict[int, Floats], order: Order, until: float
    ) -> Columns:
        """Search again, within its deadline, for each path of one chain that is late."""
        late = self.late(paths)
        if self.limits is None or not late.any():
            return paths
        check_time(until)
        chain = int(order.requests["chain"][paths.flow[0]])
        flows = paths.flow[late]
        bound, size = np.empty(len(flows)), np.empty(len(flows), np.int64)
        batch = Batch(
            order.requests[flows],
            self.limits[flows],
            order.threshold[flows] * _BEYOND,
            bound,
            size,
            order.terminals,
        )
        arcs = (
            self._timed_finder(chain).paths(cost[chain], batch) + self.network.arcs_of(chain).start
        )
        order.lower[flows] = np.maximum(order.lower[flows], bound)
        timely = new_columns(flows[size != NONE], size[size != NONE], arcs)
        cheap = (bound < order.threshold[flows])[size != NONE]
        return concatenate([pool.select(paths, ~late), pool.select(timely, cheap)])

    def _all_trees(
        self, cost: dict[int, Floats], weight: float, order: Order, method: str, until: float
    ) -> Columns:
        network, found = self.network, {}
        for flow in self._trees:
            check_time(until)
            chain, source = network.requests[flow].item()[:2]
            terminals, seconds = network.terminals_of(flow), until - time.monotonic()
            limit = math.inf if self.limits is None else self.limits[flow]
            if weight or limit < math.inf:
                finder, terms = (
                    self._timed_finder(chain),
                    Terms(weight, limit, order.threshold[flow] * _BEYOND),
                )
                root = finder.root(source, finder.weights(cost[chain]))
                tree = finder.tree(root, terminals, terms, method, seconds)
            else:
                tree = self._finder(chain).find(cost[chain], source, terminals, method, seconds)
            order.lower[flow] = tree.bound
            if tree.cost < order.threshold[flow]:
                found[flow] = tree.arcs + network.layers.extents[chain].arc
        return pool.from_routes(found)

    def _finder(self, chain: int) -> TreeFinder:
        if chain not in self._finders.plain:
            self._finders.plain[chain] = TreeFinder(self.network.graphs[chain])
        return self._finders.plain[chain]

    def _timed_finder(self, chain: int) -> TimedFinder:
        if chain not in self._finders.timed:
            graph, delay = (
                self.network.graphs[chain],
                self.network.delays[self.network.arcs_of(chain)],
            )
            self._finders.timed[chain] = TimedFinder(graph, delay, self._finder(chain))
        return self._finders.timed[chain]
