"""Spreads flows over their known routes, to bring down a soft maximum of the utilisations.

The soft maximum is the sum of exp(sharpness * utilisation). Its gradient is a set of prices, and
each move is a Newton step from a dearer route of a flow to its cheapest one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import Floats
from chaincast.compiled.jit import entry, inline
from chaincast.planning.engine.options import Options, add_move


class Pressure(NamedTuple):
    """Per resource."""

    utilisation: Floats
    weight: Floats
    """exp(sharpness * utilisation), up to a common factor."""
    change: Floats
    """Scratch, all zero between moves."""


@entry
def rebalance(
    options: Options, share: Floats, pressure: Pressure, sharpness: float, sweeps: int
) -> None:
    """Update the shares, the utilisations and the weights."""
    routes = options.routes
    for _ in range(sweeps):
        start, cheapest, least = 0, 0, np.inf
        for index in range(len(routes)):
            cost = 0.0
            for at in range(routes[index].first, routes[index].end):
                cost += options.more[at] * pressure.weight[options.resource[at]]
            if cost < least:
                cheapest, least = index, cost
            if routes[index].last:
                for other in range(start, index + 1):
                    if other != cheapest and share[routes[other].column] > 0.0:
                        _move(options, share, pressure, sharpness, other, cheapest)
                start, least = index + 1, np.inf


@inline
def _move(
    options: Options, share: Floats, pressure: Pressure, sharpness: float, old: int, new: int
) -> None:
    weight, change = pressure.weight, pressure.change
    source, target = options.routes[old], options.routes[new]
    both = add_move(options, old, new, change)
    slope, curve, steepest = 0.0, 1e-300, 1e-300
    for first, end, sign in both:
        for at in range(first, end):
            resource = options.resource[at]
            term = sign * options.more[at] * weight[resource]
            slope += term
            curve += term * change[resource]
            steepest = max(steepest, change[resource])
    # Newton's step is trusted only while no weight grows by more than a factor of e squared.
    trusted = min(-slope / max(curve, 1e-300), 2.0 / steepest) / sharpness
    step = max(0.0, min(share[source.column], trusted))
    share[source.column] -= step
    share[target.column] += step
    for first, end, _ in both:
        for resource in options.resource[first:end]:
            pressure.utilisation[resource] += step * change[resource]
            weight[resource] *= _exp(sharpness * step * change[resource])
            change[resource] = 0.0


@inline
def _exp(power: float) -> float:
    """Most moves are small, and the weights are worked out afresh every few sweeps."""
    if abs(power) < 0.03:
        return 1.0 + power * (1.0 + power * (0.5 + power * (1 / 6)))
    return float(np.exp(power))
