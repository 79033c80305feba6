"""Spreads flows over their known routes for the least cost, by the method of multipliers.

Each resource pushes back like a spring: its price is max(0, multiplier + stiffness * excess load).
Traffic moves to each flow's cheapest route until the two cost the same. Then the multipliers take
the prices' values, which draws the loads to their limits without stiffer springs.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import Floats
from chaincast.compiled.jit import entry, inline
from chaincast.planning.engine.options import Options, Span, add_move

_CLIMB = 0.1
"""A multiplier heeds at most this excess. A greater one comes from routes that are missing, and
would leave a price that takes long to fall."""

_SEARCH_STEPS, _FEWEST_SWEEPS = 4, 4
_OVERPAID, _MOST_UPDATES = 0.02, 10


class Springs(NamedTuple):
    """Per resource, in shares of its capacity."""

    excess: Floats
    """The load beyond the limit, or a negative amount."""
    stiffness: Floats
    multiplier: Floats
    change: Floats
    """Scratch, all zero between moves."""


def new_springs(stiffness: Floats) -> Springs:
    count = len(stiffness)
    return Springs(np.zeros(count), stiffness, np.zeros(count), np.zeros(count))


def settle(
    options: Options, share: Floats, base: Floats, springs: Springs, updates: int, allowed: float
) -> Floats:
    """Move the shares and multipliers so many times, or until each excess is under ``allowed``.

    ``base`` is what a whole flow pays on each route anyway. Returns the prices.
    """
    for _ in range(updates):
        _level(options, share, base, springs, max(2, _FEWEST_SWEEPS // updates))
        price: Floats = np.maximum(0.0, springs.multiplier + springs.stiffness * springs.excess)
        springs.multiplier[:] = np.minimum(price, springs.multiplier + _CLIMB * springs.stiffness)
        if springs.excess.max() < allowed:
            break
    return price


def updates_for(overpaid: float) -> int:
    """How often the multipliers may move, if better routes would save this share of the cost.

    They fit themselves to the known routes, and so run wild while many good ones are missing.
    """
    return max(1, int(_OVERPAID / max(overpaid, _OVERPAID / _MOST_UPDATES)))


@entry
def _level(options: Options, share: Floats, base: Floats, springs: Springs, sweeps: int) -> None:
    routes = options.routes
    for _ in range(sweeps):
        start, cheapest, least = 0, 0, np.inf
        for index in range(len(routes)):
            cost = base[routes[index].column]
            for at in range(routes[index].first, routes[index].end):
                cost += options.more[at] * _price(springs, options.resource[at], 0.0)
            if cost < least:
                cheapest, least = index, cost
            if routes[index].last:
                for other in range(start, index + 1):
                    if other != cheapest and share[routes[other].column] > 0.0:
                        _move(options, share, base, springs, other, cheapest)
                start, least = index + 1, np.inf


@inline
def _price(springs: Springs, resource: int, more: float) -> float:
    pull: float = springs.stiffness[resource] * (springs.excess[resource] + more)
    return max(0.0, float(springs.multiplier[resource] + pull))


@inline
def _move(
    options: Options, share: Floats, base: Floats, springs: Springs, old: int, new: int
) -> None:
    source, target = options.routes[old].column, options.routes[new].column
    both = add_move(options, old, new, springs.change)
    step = _best_step(options, both, springs, base[source] - base[target], share[source])
    share[source] -= step
    share[target] += step
    for first, end, _ in both:
        for resource in options.resource[first:end]:
            springs.excess[resource] += step * springs.change[resource]
            springs.change[resource] = 0.0


@inline
def _best_step(
    options: Options, both: tuple[Span, Span], springs: Springs, saving: float, most: float
) -> float:
    """Where the slope of the cost crosses zero: Newton's steps, kept within a bracket."""
    low, high, step = 0.0, most, 0.0
    for attempt in range(_SEARCH_STEPS + 1):
        slope, curve = -saving, 0.0
        for first, end, sign in both:
            for at in range(first, end):
                resource, more = options.resource[at], sign * options.more[at]
                change = springs.change[resource]
                price = _price(springs, resource, step * change)
                slope += more * price
                curve += more * change * springs.stiffness[resource] * (price > 0.0)
        low, high = (step, high) if slope < 0.0 else (low, step)
        newton = min(step - slope / max(curve, 1e-300), most)
        if low == high or abs(newton - step) <= 1e-3 * step:
            return max(newton, 0.0) if low < high else low
        step = newton if low < newton < high or (attempt == 0 and newton > 0) else (low + high) / 2
    return step
