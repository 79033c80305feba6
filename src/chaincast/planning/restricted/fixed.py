"""The policies whose routes are chosen without a look at the queues."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from chaincast.compiled.arrays import Floats
from chaincast.model.policy import Routes, Traits
from chaincast.planning.engine import columns as pool
from chaincast.planning.engine.columns import Columns
from chaincast.planning.engine.pricing import Pricer, Tariff
from chaincast.planning.fronts.factor import Solver
from chaincast.planning.fronts.quickest import quickest_routes
from chaincast.planning.restricted.ecmp import equal_cost_routes
from chaincast.routing.graph import Graph
from chaincast.routing.layers import LayeredNetwork, Trip, arc_costs


class FixedRouting:
    def __init__(
        self, network: LayeredNetwork, policy: Traits, known: Columns | None = None
    ) -> None:
        """``known`` are the policy's routes, where they have been worked out already."""
        assert policy.routes
        self._network, self._rule = network, _RULES[policy.routes]
        self.reconverges = policy.reconverges
        self.columns = self._rule(network, network.capacity) if known is None else known

    def on(self, network: LayeredNetwork, capacity: Floats) -> Columns:
        """The routes at other capacities, where the flows may have lost destinations."""
        if self.reconverges and ((capacity > 0) != (self._network.capacity > 0)).any():
            return self._rule(network, capacity)
        fewer = network.requests["count"] < self._network.requests["count"]
        changed = (fewer & self._network.requests["tree"])[self.columns.flow]
        parts = [self._pruned(network, index) for index in np.flatnonzero(changed).tolist()]
        return pool.select(pool.concatenate([pool.select(self.columns, ~changed), *parts]))

    def detours(self, trips: Sequence[Trip], capacity: Floats) -> Columns:
        """Where the routes converge again: the ways on, for packets that are under way."""
        return self._rule(self._network, capacity, trips)

    def _pruned(self, network: LayeredNetwork, index: int) -> Columns:
        """A tree without the branches that lead to no destination any more."""
        tree = pool.take(self.columns, np.array([index]))
        needed, kept = set(network.terminals_of(tree.flow[0]).tolist()), []
        for arc in tree.arcs[::-1]:
            tail, head = network.layers.joined.arcs[arc].item()[:2]
            if head in needed:
                needed.add(tail)
                kept.append(arc)
        return pool.from_routes({tree.flow[0]: np.array(kept[::-1])})._replace(share=tree.share)


def fewest_hop_routes(network: LayeredNetwork, capacity: Floats) -> Columns:
    """One route per flow, over what is in service, or else over anything."""

    def hops(graph: Graph, price: Floats) -> Floats:
        return np.where(arc_costs(graph, price) < np.inf, 1.0, float(len(graph.first_out)))

    tariff = Tariff(np.where(capacity > 0, 0.0, np.inf))
    return pool.select(
        pool.whole(
            Pricer(network, by_source=True).quote(tariff, None, "auto", cost_of=hops).columns
        )
    )


def planned_routes(network: LayeredNetwork, capacity: Floats) -> Columns:
    """The best plan's routes and shares for the mean rates. Every flow has at least one."""
    rates, solver = np.array([flow.rate for flow in network.scenario.flows]), Solver(network)
    columns = quickest_routes(solver.pricer, solver.solve(rates, capacity), rates).columns
    routed = np.bincount(columns.flow, minlength=len(rates)) > 0
    if routed.all():
        return columns
    others = pool.select(fewest_hop_routes(network, capacity), ~routed)
    return pool.select(pool.concatenate([columns, others]))


_RULES: dict[Routes, Callable[..., Columns]] = {
    Routes.FEWEST_HOPS: fewest_hop_routes,
    Routes.PLANNED: planned_routes,
    Routes.EQUAL_COST: equal_cost_routes,
}
"""Each takes the network and the capacities. One that converges again also takes trips."""
