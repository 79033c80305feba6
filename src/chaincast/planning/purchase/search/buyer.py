"""The search for the cheapest purchase: branch and cut over the purchases alone.

The routes never enter the program. Where a point does not fit, the planner's prices give a cut,
which is rounded and added (Benders's decomposition). Between stretches of the search that proves
the bound, small searches around the best purchase look for a cheaper one.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import Floats
from chaincast.planning.engine.columns import Columns
from chaincast.planning.engine.generation import EXACT
from chaincast.planning.engine.order import OutOfTimeError
from chaincast.planning.integer.branching import EXHAUSTED, FRACTIONAL, WHOLE
from chaincast.planning.integer.program import MOST_VARIABLES, Search
from chaincast.planning.purchase.inspector import Inspector
from chaincast.planning.purchase.search import greedy
from chaincast.planning.purchase.search.neighbourhoods import Neighbourhoods
from chaincast.planning.purchase.search.relaxation import Relaxation

_STRETCH = 2e8
"""Work is counted in about nanoseconds, and never by a clock, so that a search repeats exactly."""
_SLICE = 5e7
_TRIALS = 30
"""A search around a purchase lasts as long as so many tests of a duty."""


class Best(NamedTuple):
    counts: Floats
    price: float
    routes: list[Columns]
    """Per duty, the proof that it fits."""


class Aim(NamedTuple):
    gap: float
    exact_work: float
    """Until so much work is done, a gap of any size is too large."""
    most_work: float = math.inf


class Buyer:
    def __init__(self, inspector: Inspector, counts: Floats, most: Floats) -> None:
        """``counts`` fitted last. No offer is needed more often than ``most``."""
        self._inspector, self._market = inspector, inspector.market
        self._most = np.minimum(most, self._market.sensible)
        self.best = Best(counts, math.inf, [])
        self._keep(next(greedy.trim(inspector, counts)))
        self.lower_bound = self._reached = 0.0
        """The second also trusts cuts that are not proved."""
        self._guide = np.zeros(len(most))
        """The last fractional point of the proof."""

    def run(self, aim: Aim, report: Callable[[], None]) -> None:
        """Until the aim is met. Raises ``OutOfTimeError`` when the inspector's time is up."""
        self._aim, self._report = aim, report
        self._rounding_due = min(5 * _STRETCH, aim.most_work / 2)
        if self.best.price == 0:
            return
        if len(self._most) + len(self._market.gated) > MOST_VARIABLES:
            self._round(self._guide)
            return
        self._relaxation = relaxation = Relaxation(self._inspector, self._most, self.best.counts)
        self._proof = Search(relaxation.program, *relaxation.box(0 * self._most, self._most), 0.4)
        self._explore(self._proof, 0.0)
        around, first_bound, idle = Neighbourhoods(self._market, self._most), self._reached, 0
        self._explore(self._proof, 3 * _STRETCH)
        while not self._is_done():
            before, start = self.best.price, self._work
            closing = self._reached - first_bound > 0.15 * (before - first_bound)
            hopeful = closing or before < 1.02 * self._reached
            self._look_around(around, stuck=idle > 3 and not hopeful)
            idle = 0 if self.best.price < before else idle + 1
            # The proof gets more as the purchase stops improving, if it stands a chance.
            share = min(1 + 2 * idle, 10) if hopeful else min(0.15 + idle / 6, 0.4)
            self._explore(self._proof, share * (self._work - start))

    def _look_around(self, around: Neighbourhoods, stuck: bool) -> None:
        """When ``stuck``, a module must go, and a purchase that is a little dearer is followed."""
        box = self._relaxation.box(*around.next(self._current, self._guide, stuck))
        search = Search(self._relaxation.program, *box, 1.0, diving=True)
        work = max(_STRETCH / 4, _TRIALS * self._inspector.work / self._inspector.trials)
        leeway = stuck * (0.2 * float(np.median(self._market.cost)) + self._market.coin)
        around.adapt(self._explore(search, work, leeway))

    @property
    def _work(self) -> float:
        return self._relaxation.work + self._inspector.work

    def _is_done(self) -> bool:
        gap = self._aim.gap if self._work > self._aim.exact_work else 0.0
        closed = self.best.price <= self._reached * (1 + max(gap, 2 * EXACT))
        return closed or self._work > self._aim.most_work

    def _explore(self, search: Search, work: float, leeway: float = 0.0) -> bool:
        """Whether it came to its end. The first box of the proof is always finished."""
        relaxation, end, proves = self._relaxation, self._work + work, search is self._proof
        while not self._is_done() and (self._work < end or (proves and search.at_root)):
            if time.monotonic() > self._inspector.until:
                raise OutOfTimeError
            price = self.best.price
            cutoff = price - max(self._market.coin - EXACT * price, EXACT * price) + leeway
            outcome = search.advance(cutoff, min(_SLICE, max(end - self._work, 1e6)))
            if proves:
                self._raise_bound(search.lower_bound, cutoff)
            counts = search.point[: len(self._most)]
            if outcome == EXHAUSTED:
                self._reached = self.best.price if proves else self._reached
                return True
            if outcome == FRACTIONAL:
                self._guide = counts if proves else self._guide
                branches = not relaxation.tighten(search, proves)
                if proves and search.at_root and (branches or self._work > self._rounding_due):
                    self._round(counts)  # Early too, in case the time runs out.
                    self._rounding_due = 4 * self._work
            elif outcome == WHOLE and not relaxation.refute(search):
                self._keep(counts.round())
                self._current, leeway = counts.round(), 0.0
                search.settle(self._market.price(self._current))
        return False

    def _raise_bound(self, bound: float, cutoff: float) -> None:
        coin = self._market.coin
        if bound > cutoff:
            bound = self.best.price
        elif coin:
            bound = coin * math.ceil(bound / coin * (1 - 1e-9))
        self._reached = max(self._reached, bound)
        if self._relaxation.proved:
            self.lower_bound = self._reached
        self._report()

    def _round(self, point: Floats) -> None:
        counts = greedy.complete(self._inspector, np.floor(point + 0.5), self._most)
        for trimmed in () if counts is None else greedy.trim(self._inspector, counts):
            self._keep(trimmed)

    def _keep(self, counts: Floats) -> None:
        """They fitted last."""
        if (price := self._market.price(counts)) <= self.best.price:
            self.best, self._current = Best(counts, price, list(self._inspector.routes)), counts
