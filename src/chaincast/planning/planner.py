"""``capacity``: the paper's capacity region, along the direction of a scenario's rates."""

from __future__ import annotations

import math

import numpy as np

from chaincast.arrays import Floats
from chaincast.display import Progress
from chaincast.errors import choice, number
from chaincast.model.policy import BACKPRESSURE, POLICIES
from chaincast.model.scenario import Scenario, require_scenario
from chaincast.planning import columns as pool
from chaincast.planning.plan import Plan
from chaincast.planning.restricted import fewest_hop_routes, network_for
from chaincast.planning.solver import Solution, Solver
from chaincast.routing.layers import LayeredNetwork

LARGE_GAP = 0.01
_LARGEST_EXACT = 5e6
"""Flows times resources, up to which the default is an exact plan."""


def capacity(
    scenario: Scenario,
    policy: str | None = None,
    split_multicast: bool = False,
    gap: float | None = None,
    time_limit: float | None = None,
    *,
    progress: Progress | None = None,
) -> Plan:
    """The largest factor by which all rates can be multiplied and still be carried.

    With ``policy``, the most that this policy could carry. The search stops once the proved bound
    is within ``gap`` (0.01 is 1%) of the factor, or after ``time_limit`` seconds, and the bracket
    is valid either way. By default it is exact, or within 1% for very large scenarios.
    """
    require_scenario(scenario)
    if policy is not None:
        choice("policy", policy, POLICIES, "policy")
    seconds = math.inf if time_limit is None else number(time_limit, "time_limit")
    notes = []
    if split_multicast or policy in BACKPRESSURE:
        scenario = scenario.split_multicast()
    if scenario.events:
        notes.append("The factor ignores events: it is that of the network as it starts.")
    if gap is None and len(scenario.flows) * len(scenario.resources) > _LARGEST_EXACT:
        gap = LARGE_GAP
        notes.append("A scenario this large is planned to within 1%. A gap of 0 asks for more.")
    gap = number(gap or 0.0, "gap")

    network = network_for(scenario, policy)
    rates = scenario.rates_at(0)
    if policy == "shortest":
        solution = fixed_routes(network, fewest_hop_routes(network), rates, network.capacity)
    else:
        solution = Solver(network).solve(
            rates, network.capacity, gap=gap, time_limit=seconds, tidy=True, progress=progress
        )
    return Plan(network, solution, rates, policy, notes)


def fixed_routes(
    network: LayeredNetwork, columns: pool.Columns, rates: Floats, capacity: Floats
) -> Solution:
    """What given routes can carry. The fullest resource bears the whole price."""
    arcs, price = network.layers.joined.arcs, np.zeros(len(capacity))
    broken = pool.costs(columns, arcs, np.where(capacity > 0, 0.0, np.inf)) == np.inf
    cut_off = np.unique(columns.flow[broken & (rates[columns.flow] > 0)])
    load = pool.loads(pool.select(columns, ~broken), arcs, rates, len(capacity))
    if not load.any():
        return Solution(math.inf, math.inf, columns, price, cut_off)
    fullest = int(np.argmax(load / np.where(capacity > 0, capacity, 1.0)))
    price[fullest] = 1 / load[fullest]
    factor = float(capacity[fullest] / load[fullest])
    return Solution(factor, factor, columns, price, cut_off)


def planned_routes(network: LayeredNetwork) -> pool.Columns:
    """The best plan's routes and shares for the mean rates. Every flow has at least one."""
    rates = np.array([flow.rate for flow in network.scenario.flows])
    gap = LARGE_GAP if len(rates) * len(network.capacity) > _LARGEST_EXACT else 0.0
    columns = Solver(network).solve(rates, network.capacity, gap=gap, tidy=True).columns
    routed = np.bincount(columns.flow, minlength=len(rates)) > 0
    if routed.all():
        return columns
    return pool.select(
        pool.concatenate([columns, pool.select(fewest_hop_routes(network), ~routed)])
    )
