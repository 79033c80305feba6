"""Spreads flows over their known routes, to bring down a soft maximum of the utilisations.

The soft maximum is the sum of exp(sharpness * utilisation). Its gradient is a set of prices, and
each move is a Newton step from a dearer route of a flow to its cheapest one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import Floats, Records
from chaincast.compiled.jit import entry, inline
from chaincast.planning.engine.columns import Columns


class Pressure(NamedTuple):
    """Per resource."""

    weight: Floats
    """exp(sharpness * utilisation), up to a common factor."""
    reach: Floats
    """The sharpness over the capacity: how far one unit of work moves the exponent."""
    change: Floats
    """Scratch, all zero between moves."""


@entry
def rebalance(
    columns: Columns, arcs: Records, rates: Floats, pressure: Pressure, sweeps: int
) -> None:
    """Update the shares and the weights. The columns must be in the order of their flows."""
    count = len(columns.flow)
    for _ in range(sweeps):
        start = 0
        for end in range(1, count + 1):
            if end == count or columns.flow[end] != columns.flow[start]:
                if end - start > 1:
                    _level(columns, arcs, rates[columns.flow[start]], pressure, start, end)
                start = end


@inline
def _level(
    columns: Columns, arcs: Records, rate: float, pressure: Pressure, start: int, end: int
) -> None:
    cheapest, least = start, np.inf
    for column in range(start, end):
        cost = 0.0
        for index in range(columns.first[column], columns.first[column + 1]):
            arc = arcs[columns.arcs[index]]
            cost += arc.work * pressure.reach[arc.resource] * pressure.weight[arc.resource]
        if cost < least:
            cheapest, least = column, cost
    for column in range(start, end):
        if column != cheapest and columns.share[column] > 0.0:
            _move(columns, arcs, rate, pressure, column, cheapest)


@inline
def _move(
    columns: Columns, arcs: Records, rate: float, pressure: Pressure, source: int, target: int
) -> None:
    weight, change = pressure.weight, pressure.change
    for column, sign in ((source, -rate), (target, rate)):
        for index in range(columns.first[column], columns.first[column + 1]):
            arc = arcs[columns.arcs[index]]
            change[arc.resource] += sign * arc.work * pressure.reach[arc.resource]
    slope, curve, steepest = 0.0, 1e-300, 1e-300
    for column, sign in ((source, -rate), (target, rate)):
        for index in range(columns.first[column], columns.first[column + 1]):
            arc = arcs[columns.arcs[index]]
            term = sign * arc.work * pressure.reach[arc.resource] * weight[arc.resource]
            slope += term
            curve += term * change[arc.resource]
            steepest = max(steepest, change[arc.resource])
    # Newton's step is trusted only while no weight grows by more than a factor of e squared.
    step = max(0.0, min(columns.share[source], -slope / max(curve, 1e-300), 2.0 / steepest))
    columns.share[source] -= step
    columns.share[target] += step
    for column in (source, target):
        for index in range(columns.first[column], columns.first[column + 1]):
            resource = arcs[columns.arcs[index]].resource
            if change[resource] != 0.0:
                weight[resource] *= np.exp(step * change[resource])
                change[resource] = 0.0
