"""What each arc costs under each pricing when all queues are empty."""

from __future__ import annotations

import numpy as np

from chaincast.compiled.arrays import Floats
from chaincast.model.policy import Pricing
from chaincast.model.terms import running_costs
from chaincast.routing.layers import LayeredNetwork

_MONEY = 20.0
"""Where money counts, a typical arc's cost weighs as much as so many slots, or service times."""

_TIE = 0.02
"""Where money counts, a typical arc's delay weighs this much beside its cost, at most."""


def idle_costs(network: LayeredNetwork, pricing: Pricing) -> Floats:
    return _RULES[pricing](network)


def _hops(network: LayeredNetwork) -> Floats:
    """Far below any real difference in cost, yet far above rounding: ties go to fewer hops."""
    arcs = network.layers.joined.arcs
    work, capacity = arcs["work"], network.capacity[arcs["resource"]]
    smallest = work[work > 0].min(initial=1.0)
    largest = (work * np.maximum(work, capacity)).max(initial=1.0)
    return np.full(len(arcs), max(1e-7 * smallest**2, 1e-13 * largest))


def _delays(network: LayeredNetwork) -> Floats:
    """The idle delay, and a trace more, so that no arc is free."""
    return network.delays + 1e-9


def _money(network: LayeredNetwork) -> Floats:
    """The running cost, at a rate that makes the usual waiting cheap beside it."""
    arcs, busy, delays = network.layers.joined.arcs, network.busy_arcs, _delays(network)
    money = arcs["work"] * running_costs(network.scenario)[arcs["resource"]]
    paid = money[busy & (money > 0)]
    if not len(paid):
        return delays
    slots = _MONEY * network.service_time
    lean = min(1.0, _TIE * slots / delays[busy].mean())
    costs: Floats = money * (slots / np.median(paid)) + lean * delays
    return costs


_RULES = {
    Pricing.PAPER: _hops,
    Pricing.OUTSIDE: _hops,
    Pricing.DELAY: _delays,
    Pricing.COST: _money,
}
