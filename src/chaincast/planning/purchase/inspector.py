"""Tests a purchase against every duty, and turns each misfit into a cut that all purchases obey."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Iterator

import numpy as np

from chaincast.compiled.arrays import Flags, Floats
from chaincast.planning.engine import columns as pool
from chaincast.planning.engine.columns import Columns
from chaincast.planning.engine.order import OutOfTimeError
from chaincast.planning.fronts.factor import seconds_to_solve
from chaincast.planning.fronts.shortage import TOLERANCE, Fit, Misfit, Shortage, fits
from chaincast.planning.purchase.cuts import Cut, Ledger
from chaincast.planning.purchase.duties import Duties, cheapest_routes
from chaincast.planning.purchase.market import Market

_SMALL, _MOST_WARM = 30_000, 200
"""Up to so many flows times resources, so many duties keep their programs."""


class Inspector:
    def __init__(self, market: Market, duties: Duties) -> None:
        self.market, self.duties, self.until = market, duties, math.inf
        self.recall([duties.state(duty).routes for duty in range(len(duties))])
        self.known = Ledger(len(market.parts))
        self.trials, self.work = 1, 0.0
        """About the nanoseconds spent so far, counted without a clock."""
        self._order = list(range(len(duties)))
        self._fronts: dict[int, tuple[Shortage, bytes]] = {}
        network = duties.network
        self.small = len(network.requests) * len(network.capacity) <= _SMALL
        self._round = 1e8 * seconds_to_solve(network)
        self._scale = np.minimum(network.capacity, market.smallest[market.part_of])
        arcs = network.layers.joined.arcs
        free = np.bincount(arcs["resource"][arcs["work"] == 0], minlength=len(self._scale)) > 0
        self._gates: Flags = free & (market.present[market.part_of] == 0) & (self._scale > 0)
        """The candidate sites where a function needs no compute, and yet needs the site."""

    def cuts(self, counts: Floats, among: Iterable[int] | None = None) -> Iterator[Cut]:
        """One for each duty that the purchase fails. Those that failed last are tried first."""
        capacity = self.market.capacity(counts)
        for duty in list(self._order if among is None else among):
            if cut := self._test(duty, capacity):
                self._order.remove(duty)
                self._order.insert(0, duty)
                if cut.proved or (counts == counts.round()).all():
                    self.known.add(cut)
                yield cut

    def needed(self) -> Floats:
        """Per part, the capacity that the last routes take."""
        usable = np.repeat([s.usable for s in self.duties.states], len(self.duties.labels), axis=0)
        most = (self.loads / (1 + TOLERANCE / 2) / np.where(usable > 0, usable, 1.0)).max(axis=0)
        needed = np.zeros(len(self.market.parts))
        np.maximum.at(needed, self.market.part_of, most)
        if self._gates.any():
            resources = self.duties.network.layers.joined.arcs["resource"]
            used = np.unique(np.concatenate([resources[routes.arcs] for routes in self.routes]))
            np.maximum.at(needed, self.market.part_of[used[self._gates[used]]], 1e-300)
        return needed

    def recall(self, routes: list[Columns]) -> None:
        self.routes = list(routes)
        """Per duty, the last routes that fitted, or the first that were found."""
        self.loads = np.array([self.duties.load(*pair) for pair in enumerate(routes)])

    def _cut(self, duty: int, misfit: Misfit) -> Cut:
        market, worth = self.market, misfit.price * self.duties.state(duty).usable
        weight = np.bincount(market.part_of, worth, len(market.parts)).astype(np.float64)
        need = misfit.need / (1 + TOLERANCE / 2) - float(weight @ market.present)
        return Cut(weight, need, duty, misfit.proved)

    def _test(self, duty: int, capacity: Floats) -> Cut | None:
        room = capacity * self.duties.state(duty).usable
        shut = self._gates & (capacity == 0)
        if self._known_to_fit(duty, room, shut):
            return None
        if self.duties.fixed:
            fullest = int(np.argmax(self.loads[duty] - room * (1 + TOLERANCE)))
            price = np.eye(1, len(room), fullest)[0]
            return self._cut(duty, Misfit(price, self.loads[duty, fullest]))
        if time.monotonic() > self.until:
            raise OutOfTimeError
        answer = self._try(duty, room, shut)
        if isinstance(answer, Fit):
            self.routes[duty], self.loads[duty] = answer
            return None
        cut, opened = self._cut(duty, answer), self.market.part_of[shut]
        cut.weight[opened] = cut.need / self.market.smallest[opened]  # Opening one voids the cut.
        return cut

    def _known_to_fit(self, duty: int, room: Floats, shut: Flags) -> bool:
        """By its last routes, or those of the state's busiest sample."""
        duties = self.duties
        for other in dict.fromkeys((duty, duty - duty % len(duties.labels))):
            routes = self.routes[other]
            if other != duty and not self._covers(routes, duty):
                continue
            load = self.loads[duty] if other == duty else duties.load(duty, routes)
            arcs = duties.network.layers.joined.arcs
            if fits(load, room) and not (shut.any() and shut[arcs["resource"][routes.arcs]].any()):
                self.routes[duty], self.loads[duty] = routes, load
                return True
        return False

    def _covers(self, routes: Columns, duty: int) -> bool:
        rates = self.duties.rates(duty)
        return bool(np.bincount(routes.flow, minlength=len(rates))[rates > 0].all())

    def _try(self, duty: int, room: Floats, shut: Flags) -> Fit | Misfit:
        front, key = self._fronts.get(duty, (None, b""))
        if front is None or key != shut.tobytes():
            state, start = self.duties.state(duty), self.routes[duty]
            scale = self._scale * (state.usable > 0) * ~shut
            if shut.any():
                start = cheapest_routes(state.pricer, np.where(scale > 0, 1.0, np.inf))
                start = pool.select(start, state.owed[start.flow])
                if not self._covers(start, duty):
                    return Misfit(np.zeros(len(room)), 1.0)
            warm = self.small and len(self._fronts) < _MOST_WARM
            front = Shortage(state.pricer, self.duties.rates(duty), scale, start, warm)
            self._fronts[duty] = front, shut.tobytes()
        answer = front.test(room, self.until)
        self.trials, self.work = self.trials + 1, self.work + self._round * front.rounds
        return answer
