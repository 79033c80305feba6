"""Spreads flows over their known routes for the least cost, by the method of multipliers.

Each resource pushes back like a spring: its price is max(0, multiplier + stiffness * excess load).
Traffic moves to each flow's cheapest route until the two cost the same. Then the multipliers take
the prices' values, which draws the loads to their limits without stiffer springs.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import Flags, Floats, Ints, Records
from chaincast.compiled.jit import entry, inline
from chaincast.planning.engine.columns import Columns

_SEARCH_STEPS = 4


class Springs(NamedTuple):
    """Per resource."""

    excess: Floats
    """The load beyond the limit, or a negative amount."""
    stiffness: Floats
    multiplier: Floats
    change: Floats
    """Scratch, all zero between moves."""
    touched: Ints
    listed: Flags
    """Scratch: the resources that have a change, as a list and as marks."""


def new_springs(stiffness: Floats) -> Springs:
    count = len(stiffness)
    scratch = (np.zeros(count), np.zeros(count, np.int64), np.zeros(count, bool))
    return Springs(np.zeros(count), stiffness, np.zeros(count), *scratch)


@entry
def settle(
    columns: Columns, base: Floats, arcs: Records, rates: Floats, springs: Springs, rounds: int
) -> None:
    """Update the shares and the multipliers. ``base`` is what a packet pays on each route anyway.

    The columns must be in the order of their flows.
    """
    count = len(columns.flow)
    for sweep in range(2 * rounds):
        start = 0
        for end in range(1, count + 1):
            if end == count or columns.flow[end] != columns.flow[start]:
                if end - start > 1 and rates[columns.flow[start]] > 0.0:
                    _level(columns, base, arcs, rates[columns.flow[start]], springs, start, end)
                start = end
        for resource in range(len(springs.excess) * (sweep & 1)):
            springs.multiplier[resource] = _price(springs, resource, 0.0)


@inline
def _price(springs: Springs, resource: int, more: float) -> float:
    pull: float = springs.stiffness[resource] * (springs.excess[resource] + more)
    return max(0.0, float(springs.multiplier[resource] + pull))


@inline
def _level(
    columns: Columns,
    base: Floats,
    arcs: Records,
    rate: float,
    springs: Springs,
    start: int,
    end: int,
) -> None:
    cheapest, least = start, np.inf
    for column in range(start, end):
        cost = base[column]
        for index in range(columns.first[column], columns.first[column + 1]):
            arc = arcs[columns.arcs[index]]
            cost += arc.work * _price(springs, arc.resource, 0.0)
        if cost < least:
            cheapest, least = column, cost
    for column in range(start, end):
        if column != cheapest and columns.share[column] > 0.0:
            touched = springs.touched[
                : _list_changes(columns, arcs, rate, springs, column, cheapest)
            ]
            saving = rate * (base[column] - base[cheapest])
            step = _best_step(springs, touched, saving, columns.share[column])
            columns.share[column] -= step
            columns.share[cheapest] += step
            for resource in touched:
                springs.excess[resource] += step * springs.change[resource]
                springs.change[resource] = 0.0


@inline
def _list_changes(
    columns: Columns, arcs: Records, rate: float, springs: Springs, source: int, target: int
) -> int:
    """Set ``change`` to the loads that moving the whole flow brings. Returns how many."""
    for column, sign in ((source, -rate), (target, rate)):
        for index in range(columns.first[column], columns.first[column + 1]):
            springs.change[arcs[columns.arcs[index]].resource] += (
                sign * arcs[columns.arcs[index]].work
            )
    count = 0
    for column in (source, target):
        for index in range(columns.first[column], columns.first[column + 1]):
            resource = arcs[columns.arcs[index]].resource
            if springs.change[resource] != 0.0 and not springs.listed[resource]:
                springs.listed[resource] = True
                springs.touched[count] = resource
                count += 1
    for resource in springs.touched[:count]:
        springs.listed[resource] = False
    return count


@inline
def _best_step(springs: Springs, touched: Ints, saving: float, most: float) -> float:
    """Where the slope of the cost crosses zero: Newton's steps, kept within a bracket."""
    low, high, step = 0.0, most, 0.0
    for attempt in range(_SEARCH_STEPS + 1):
        slope, curve = -saving, 1e-300
        for resource in touched:
            change = springs.change[resource]
            price = _price(springs, resource, step * change)
            slope += change * price
            curve += change * change * springs.stiffness[resource] * (price > 0.0)
        low, high = (step, high) if slope < 0.0 else (low, step)
        newton = min(step - slope / curve, most)
        if low == high or abs(newton - step) <= 1e-3 * step:
            return max(newton, 0.0) if low < high else low
        step = newton if low < newton < high or (attempt == 0 and newton > 0) else (low + high) / 2
    return step
