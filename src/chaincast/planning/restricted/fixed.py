"""The rules of the policies whose routes are fixed beforehand."""

from __future__ import annotations

import numpy as np

from chaincast.compiled.arrays import Floats
from chaincast.model.policy import Routes
from chaincast.planning.engine import columns as pool
from chaincast.planning.engine.columns import Columns
from chaincast.planning.engine.pricing import Pricer
from chaincast.planning.fronts.factor import Solver
from chaincast.routing.graph import Graph
from chaincast.routing.layers import LayeredNetwork, arc_costs


def fixed_routes(network: LayeredNetwork, routes: Routes) -> Columns:
    """The routes of every flow, with their shares."""
    return _RULES[routes](network)


def fewest_hop_routes(network: LayeredNetwork) -> Columns:
    """One route per flow, over what is in service at the start, or else over anything."""

    def hops(graph: Graph, price: Floats) -> Floats:
        return np.where(arc_costs(graph, price) < np.inf, 1.0, float(len(graph.first_out)))

    price = np.where(network.capacity > 0, 0.0, np.inf)
    everything = np.full(len(network.requests), np.inf)
    columns = Pricer(network).quote(price, everything, "auto", cost_of=hops).columns
    return pool.select(columns._replace(share=np.ones(len(columns.flow))))


def planned_routes(network: LayeredNetwork) -> pool.Columns:
    """The best plan's routes and shares for the mean rates. Every flow has at least one."""
    rates = np.array([flow.rate for flow in network.scenario.flows])
    columns = Solver(network).solve(rates, network.capacity, tidy=True).columns
    routed = np.bincount(columns.flow, minlength=len(rates)) > 0
    if routed.all():
        return columns
    return pool.select(
        pool.concatenate([columns, pool.select(fewest_hop_routes(network), ~routed)])
    )


_RULES = {Routes.FEWEST_HOPS: fewest_hop_routes, Routes.PLANNED: planned_routes}
