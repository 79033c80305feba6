"""Cuts: what every purchase must add, weighted by link and site, to do one of its duties."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import Floats
from chaincast.planning.purchase.market import Market

_MOST_CELLS = 20_000_000


class Cut(NamedTuple):
    """No purchase does its ``duty`` unless ``weight @ added >= need``, with a weight per part."""

    weight: Floats
    need: float
    duty: int
    proved: bool = True
    """False if that holds only for the routes that were found."""


class Ledger:
    """The cuts found so far. They refute most purchases at once."""

    def __init__(self, parts: int) -> None:
        self._cuts: list[Cut] = []
        self._weights, self._needs = np.zeros((16, parts)), np.zeros(16)

    def add(self, cut: Cut) -> None:
        count = len(self._cuts)
        if count == len(self._needs):
            if self._weights.size > _MOST_CELLS:
                return
            self._weights = np.resize(self._weights, (2 * count, self._weights.shape[1]))
            self._needs = np.resize(self._needs, 2 * count)
        self._weights[count], self._needs[count] = cut.weight, cut.need
        self._cuts.append(cut)

    def failed(self, added: Floats) -> list[Cut]:
        count = len(self._cuts)
        failing = np.flatnonzero(self._weights[:count] @ added < self._needs[:count])
        return [self._cuts[index] for index in failing.tolist()]

    def tightest(self, added: Floats, most: int) -> list[Cut]:
        """The proved ones with the least to spare, which rounding may turn against a point."""
        weights, needs = self._weights[: len(self._cuts)], self._needs[: len(self._cuts)]
        spare = (weights @ added - needs) / np.maximum(weights.max(axis=1, initial=0.0), 1e-300)
        cuts = (self._cuts[index] for index in np.argsort(spare)[:most].tolist())
        return [cut for cut in cuts if cut.proved]

    def bound(self, market: Market) -> float:
        """The least price that one of the last cuts proves by itself."""
        bound = 0.0
        for cut in self._cuts[-100:]:
            worth = np.minimum(cut.weight[market.part] * market.size, cut.need)
            if cut.proved and worth.any():
                bound = max(bound, cut.need * (market.cost[worth > 0] / worth[worth > 0]).min())
        return bound
