"""Makes any routing fit, by dropping what does not, and takes back what rounding dropped."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import Floats, Ints, Records, offsets
from chaincast.compiled.jit import entry
from chaincast.planning.engine import columns as pool
from chaincast.planning.engine.columns import Columns

ROUNDING = 1e-9
"""A load may pass its limit, and a flow fall short, by this share."""

_CRUMB = 1e-7
"""A linear program may not notice a loss of this share of all traffic."""


class Fitter(NamedTuple):
    arcs: Records
    rates: Floats
    priority: Ints
    capacity: Floats
    ideal: Columns
    """A route for each flow that has a rate, in their order."""

    def fitted(self, columns: Columns) -> Columns:
        """The lowest class loses first, and within it the largest flows, so that few do."""
        excess = pool.loads(columns, self.arcs, self.rates, len(self.capacity)) - self.capacity
        over = np.where(excess > ROUNDING * self.capacity, excess, 0.0)
        if not over.any():
            return self._refilled(columns, ROUNDING * self.capacity / 2 - excess)
        order = np.lexsort((-self.rates[columns.flow] * columns.share, self.priority[columns.flow]))
        cut = np.zeros(len(order))
        _trim(columns, order, self.arcs, self.rates, over, cut)
        dropped = pool.empty_routes(columns.flow[cut > 0])._replace(share=cut[cut > 0])
        return pool.distinct(
            pool.concatenate([columns._replace(share=columns.share - cut), dropped])
        )

    def _refilled(self, columns: Columns, room: Floats) -> Columns:
        """Carry the crumbs that one of their flow's routes has room for."""
        lost = (np.diff(columns.first) == 0) * self.rates[columns.flow] * columns.share
        crumbs = np.flatnonzero((lost > 0) & (lost < _CRUMB * self.rates.sum()))
        if not len(crumbs):
            return columns
        spare = pool.take(self.ideal, np.searchsorted(self.ideal.flow, columns.flow[crumbs]))
        columns = pool.concatenate([columns, spare._replace(share=np.zeros(len(crumbs)))])
        real = np.flatnonzero(np.diff(columns.first))
        real = real[np.argsort(columns.flow[real], kind="stable")]
        first = offsets(np.bincount(columns.flow[real], minlength=len(self.rates)))
        for crumb in crumbs[np.argsort(-self.priority[columns.flow[crumbs]], kind="stable")]:
            routes = real[first[columns.flow[crumb]] : first[columns.flow[crumb] + 1]]
            for route in routes[np.argsort(-columns.share[routes], kind="stable")]:
                used = self.arcs[columns.arcs[columns.first[route] : columns.first[route + 1]]]
                load = np.bincount(used["resource"], used["work"] * lost[crumb], len(room))
                if (load <= room.clip(0)).all():
                    room -= load
                    columns.share[[route, crumb]] += columns.share[crumb] * np.array([1, -1])
                    break
        return pool.distinct(columns)


@entry
def _trim(
    columns: Columns, order: Ints, arcs: Records, rates: Floats, excess: Floats, cut: Floats
) -> None:
    """Take traffic off the routes, in this order, until no resource has an excess.

    ``cut`` gets the share that each route loses.
    """
    for column in order:
        rate, route = (
            rates[columns.flow[column]],
            columns.arcs[columns.first[column] : columns.first[column + 1]],
        )
        for arc in route:
            if excess[arcs[arc].resource] > 0.0 and rate * arcs[arc].work > 0.0:
                needed = excess[arcs[arc].resource] / (rate * arcs[arc].work)
                cut[column] = max(cut[column], min(needed, columns.share[column]))
        for arc in route:
            excess[arcs[arc].resource] -= cut[column] * rate * arcs[arc].work
