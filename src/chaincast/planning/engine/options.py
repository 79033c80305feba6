"""The routes between which flows can choose, reduced to where they differ."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import Floats, Ints, Records, record
from chaincast.compiled.jit import entry, inline
from chaincast.planning.engine.columns import Columns

OPTION = record(column="i8", first="i8", end="i8", last="?")
"""A route of a flow that has several, in the order of the flows. The flow's ``last`` is marked."""

Span = tuple[int, int, float]
"""The first and the end of a route's entries, and -1 if traffic leaves it or else 1."""


class Options(NamedTuple):
    """How each utilisation would differ if a whole flow took this route in place of its first.

    What routes have in common is left out, which is most of a long route.
    """

    routes: Records
    resource: Ints
    more: Floats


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


@inline
def add_move(options: Options, old: int, new: int, change: Floats) -> tuple[Span, Span]:
    """Add what a whole flow's move does to each utilisation. Returns where those are listed."""
    source, target = options.routes[old], options.routes[new]
    both = ((source.first, source.end, -1.0), (target.first, target.end, 1.0))
    for first, end, sign in both:
        for at in range(first, end):
            change[options.resource[at]] += sign * options.more[at]
    return both
