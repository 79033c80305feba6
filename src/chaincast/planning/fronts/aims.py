"""What a routing of given traffic minimises, in order: each class's loss, the cost, the delay."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from chaincast.compiled.arrays import Floats, Ints
from chaincast.planning.engine.columns import Columns
from chaincast.planning.engine.pricing import Pricer, Tariff

_PENALTY = 20.0
"""In the blend, what a dropped packet of the lowest class pays, where a typical route costs 1."""

_TIE = 1e-3
"""In the blend, the weight of the delay where the cost comes first."""


class Aims:
    """Each aim is a tariff, summed over the traffic, and scaled so that a flow's part is near 1."""

    def __init__(
        self, pricer: Pricer, rates: Floats, priority: Ints, cost: Floats | None, ideal: Columns
    ) -> None:
        """``ideal`` has a route for each flow with a rate, and sets the scales."""
        self._pricer, self._rates = pricer, rates
        self.size = max(len(ideal.flow), 1)
        free, kept = np.zeros(len(pricer.network.capacity)), np.zeros(len(rates))
        self.members = [priority == each for each in np.unique(priority[ideal.flow])[::-1]]
        self.classes = len(self.members)
        self.tariffs = [Tariff(free, 0.0, 1.0 * members) for members in self.members]
        self.tariffs += [Tariff(cost, 0.0, kept)] if cost is not None else []
        self.tariffs += [Tariff(free, 1.0, kept)]

        totals = self.values(ideal)
        totals[: self.classes] = [rates @ members for members in self.members]
        if cost is not None and not totals[-2]:  # The quickest routes are free, but may not fit.
            totals[-2] = rates.sum() * (cost * pricer.network.typical_work).max(initial=0.0)
        self.units = np.where(totals > 0, totals, 1.0) / self.size
        self.tariffs = [
            _sum([each], [1 / x]) for each, x in zip(self.tariffs, self.units, strict=True)
        ]

        ranks = np.arange(self.classes)[::-1] * min(1.0, 4 / max(self.classes, 1))
        penalties = _PENALTY * 8**ranks * totals[: self.classes] / (rates.sum() or 1.0)
        self.weights = np.concatenate((penalties, [1.0, _TIE][: len(totals) - self.classes]))
        """A blend of the aims that comes close to taking them in order."""

    def __len__(self) -> int:
        return len(self.tariffs)

    def blend(self, weights: Floats) -> Tariff:
        """A weighted sum of the first aims."""
        return _sum(self.tariffs[: len(weights)], weights.tolist())

    def worth(self, aim: int, columns: Columns, unit: float = 1.0) -> Floats:
        """What each route adds to an aim if it carries its whole flow."""
        worth: Floats = self._pricer.costs(columns, self.tariffs[aim]) * self._rates[columns.flow]
        return worth / unit

    def blended_worth(self, columns: Columns) -> Floats:
        costs = self._pricer.costs(columns, self.blend(self.weights))
        worth: Floats = costs * self._rates[columns.flow]
        return worth

    def values(self, columns: Columns) -> Floats:
        return np.array([self.worth(aim, columns) @ columns.share for aim in range(len(self))])


def _sum(tariffs: Sequence[Tariff], weights: Sequence[float]) -> Tariff:
    fields = zip(*tariffs, strict=True)
    sums: list[Any] = [sum(map(operator.mul, weights, field)) for field in fields]
    return Tariff(*sums)
