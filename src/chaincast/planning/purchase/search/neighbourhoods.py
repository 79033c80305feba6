"""Boxes around a purchase, small enough to be searched to their end."""

from __future__ import annotations

import itertools

import numpy as np

from chaincast.compiled.arrays import Flags, Floats
from chaincast.planning.purchase.market import Market


class Neighbourhoods:
    def __init__(self, market: Market, most: Floats) -> None:
        self._market, self._most = market, most
        self._random, self._turns = np.random.default_rng(0), itertools.count()
        self._ends = [(part.source or part.node, part.target or part.node) for part in market.parts]
        self._touching: dict[str | None, list[int]] = {}
        for part, ends in enumerate(self._ends):
            for end in set(ends):
                self._touching.setdefault(end, []).append(part)
        self._sizes, self._kind = [25.0, 25.0], 0

    def next(self, best: Floats, guide: Floats, forced: bool) -> tuple[Floats, Floats]:
        """In turns, a region of the network, and the parts where a fractional point differs.

        With ``forced``, one of the modules there is barred.
        """
        self._kind = int(next(self._turns) % 3 == 0)
        size = int(self._sizes[self._kind])
        free = self._differing(best, guide, size) if self._kind else self._region(size)
        free, best = free[self._market.part], np.minimum(best, self._most)
        low, high = np.where(free, 0.0, best), np.where(free, self._most, best)
        if forced and len(bought := np.flatnonzero(free & (best > 0))):
            dropped = self._random.choice(bought)
            high[dropped] = best[dropped] - 1
        return low, high

    def adapt(self, finished: bool) -> None:
        size = self._sizes[self._kind] * (1.1 if finished else 0.9)
        self._sizes[self._kind] = min(max(size, 6), len(self._ends) + 1)

    def _differing(self, best: Floats, guide: Floats, size: int) -> Flags:
        market = self._market
        apart = np.bincount(market.part, np.abs(best - guide), len(market.parts))
        free = np.zeros(len(apart), bool)
        free[np.argsort(-(apart + 0.3) * self._random.random(len(apart)))[:size]] = True
        return free

    def _region(self, size: int) -> Flags:
        free = np.zeros(len(self._ends), bool)
        border, taken = [int(self._random.choice(self._market.part))], 0
        while border and taken < size:
            part = border.pop(int(self._random.integers(len(border)) ** 2 / len(border)))
            if not free[part]:
                free[part], taken = True, taken + 1
                border += [other for end in self._ends[part] for other in self._touching[end]]
        return free
