"""Spreads flows over their known routes, to bring down a soft maximum of the utilisations.

The soft maximum is the sum of exp(sharpness * utilisation). Its gradient is a set of prices, and
each move is a Newton step from a dearer route of a flow to its cheapest one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import Floats, Ints, Records, record
from chaincast.compiled.jit import entry, inline
from chaincast.planning.engine.columns import Columns

OPTION = record(column="i8", first="i8", end="i8", last="?")
"""A route of a flow that has several, in the order of the flows. The flow's ``last`` is marked."""


class Options(NamedTuple):
    """How each utilisation would differ if a whole flow took this route in place of its first.

    What routes have in common is left out, which is most of a long route.
    """

    routes: Records
    resource: Ints
    more: Floats


class Pressure(NamedTuple):
    """Per resource."""

    utilisation: Floats
    weight: Floats
    """exp(sharpness * utilisation), up to a common factor."""
    change: Floats
    """Scratch, all zero between moves."""


def options_of(columns: Columns, arcs: Records, rates: Floats, per_work: Floats) -> Options:
    """The columns must be in the order of their flows."""
    several = np.flatnonzero(np.bincount(columns.flow)[columns.flow] > 1)
    flows, sizes = columns.flow[several], np.diff(columns.first)[several]
    routes = np.zeros(len(several), OPTION)
    routes["column"], routes["last"] = several, np.diff(flows, append=-1) != 0
    room = int(sizes.sum() + sizes[np.searchsorted(flows, flows)].sum())
    options = Options(routes, np.empty(room, np.int32), np.empty(room))
    _contrast(columns, arcs, rates, per_work, np.zeros(len(per_work)), options)
    return options


@entry
def _contrast(
    columns: Columns, arcs: Records, rates: Floats, per_work: Floats, work: Floats, options: Options
) -> None:
    key, used = 0, 0
    for index in range(len(options.routes)):
        route = options.routes[index]
        route.first = used
        if index == 0 or options.routes[index - 1].last:
            key = route.column
        else:
            both = ((route.column, 1.0), (key, -1.0))
            for column, sign in both:
                for arc in columns.arcs[columns.first[column] : columns.first[column + 1]]:
                    work[arcs[arc].resource] += sign * arcs[arc].work
            for column, _ in both:
                for arc in columns.arcs[columns.first[column] : columns.first[column + 1]]:
                    resource = options.resource[used] = arcs[arc].resource
                    rate = rates[columns.flow[column]]
                    options.more[used] = rate * work[resource] * per_work[resource]
                    used += work[resource] != 0.0
                    work[resource] = 0.0
        route.end = used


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
    both = ((source.first, source.end, -1.0), (target.first, target.end, 1.0))
    for first, end, sign in both:
        for at in range(first, end):
            change[options.resource[at]] += sign * options.more[at]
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
