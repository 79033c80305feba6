"""Whether some traffic fits into given room.

Routes prove that it does. Prices prove that it does not, and keep their force for any other room:

    sum(price * room) >= sum(rate * cheapest route's cost)

Balancing settles most cases. For the others, the program finds the least that every resource would
have to grow by, in steps of its own scale. So a resource may have no room yet.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import Floats
from chaincast.planning.engine import columns as pool
from chaincast.planning.engine.columns import Columns
from chaincast.planning.engine.generation import Generation
from chaincast.planning.engine.master import Master
from chaincast.planning.engine.options import options_of
from chaincast.planning.engine.order import OutOfTimeError
from chaincast.planning.engine.pricing import Pricer, Quotes
from chaincast.planning.fronts.balance import Pressure, rebalance

TOLERANCE = 1e-9
"""A load that passes its room by this share still fits."""
_NOISE = 5e-8
"""So does one that passes it by this share, if nothing proves otherwise."""
_DEEP_ENOUGH = 0.7
"""Prices that prove this share of the excess are not improved on."""
_SHARPNESS, _SWEEPS = 8.0, 8


class Fit(NamedTuple):
    columns: Columns
    load: Floats


class Misfit(NamedTuple):
    price: Floats
    need: float
    """What the traffic pays at least."""
    proved: bool = True
    """False if that is only the least over the routes that were found, as for large trees."""


class Shortage(Generation):
    def __init__(
        self, pricer: Pricer, rates: Floats, scale: Floats, start: Columns, warm: bool
    ) -> None:
        """``scale`` is zero for what is out of service. ``start`` has all flows, in their order.

        A small program is best kept ``warm``. A large one is made anew from balanced routes.
        """
        super().__init__(pricer, rates, scale, math.inf)
        self._columns, self._warm = start, warm
        self._master: Master | None = None

    def test(self, room: Floats, until: float) -> Fit | Misfit:
        self._room = self._spare = room
        self._answer: Fit | Misfit | None = None
        self.until, self.idle_rounds, self._excess, self._proved = until, 0, math.inf, 0.0
        self._duals = np.zeros(len(room))
        self.rounds = 0
        """A measure of the work that the last test took."""
        if self._master is None:
            self._columns = self._spread(self._columns)
        if self._answer is None:
            self._close()
        return self._answer or self._unproved()

    def _spread(self, columns: Columns) -> Columns:
        """Alternate between balancing over the known routes and finding cheaper ones."""
        columns = columns._replace(share=columns.share.copy())
        for _ in range(min(8, 2 + len(self.rates) // 80)):
            price = self._balance(columns)
            if self._answer:
                break
            self.rounds += 1
            quotes = self.search(self.tariff(price), columns)
            columns = pool.renewed(columns, quotes.columns)
            if self.total(quotes) > price @ self._room and self._try_coarse(price, columns):
                break
        return columns

    def _balance(self, columns: Columns) -> Floats:
        """Bring down a soft maximum of the excess, and return its gradient."""
        per_work = self.alive / (self._room + 3 * self.capacity + ~self.alive)
        load = pool.loads(columns, self.arcs, self.rates, len(self._room))
        options = options_of(columns, self.arcs, self.rates, per_work)
        for _ in range(3):
            excess = (load - self._room) * per_work
            peak = excess[self.alive].max()
            sharpness = np.clip(_SHARPNESS / max(peak, 1e-9), 4.0, 300.0)
            weight = np.exp(np.clip(sharpness * (excess - peak), -200.0, 0.0)) * self.alive
            pressure = Pressure(excess, weight, np.zeros(len(weight)))
            rebalance(options, columns.share, pressure, sharpness, _SWEEPS)
            load = pool.loads(columns, self.arcs, self.rates, len(self._room))
            if fits(load, self._room):
                self.try_routes(columns)
                break
        price: Floats = (weight + 1e-3 * weight.max()) * per_work
        return price

    def _try_coarse(self, price: Floats, columns: Columns) -> bool:
        """Small whole multiples of one price make the cut that gains most from rounding."""
        top = price[self._room > 0].max(initial=0.0) or price.max()
        for steps in (1, 2, 3):
            self.rounds += 1
            coarse = np.round(np.minimum(price / top, 1.0) * steps)
            self.try_prices(coarse, self.search(self.tariff(coarse), columns))
            if self._answer:
                return True
        return False

    def _close(self) -> None:
        master = self._master
        if master is None:
            master = self.new_master(self._columns, self.per_work, 0.0, limited=False)
            master.add_variable(1.0, np.ones(len(self._room)))
        self._master = master if self._warm else None
        master.resize(self._room * self.per_work)
        if not self.generate(master) and self.seconds_left <= 0:
            raise OutOfTimeError
        if self._answer is None:
            self._clear_the_empty(master.columns)

    def _clear_the_empty(self, columns: Columns) -> None:
        """A flow may be too thin for the program to see that it crosses what has no room."""
        price = self.per_work * (self._room == 0)
        quotes = self.pricer.quote(self.tariff(price), until=self.until)
        self.try_prices(price, quotes)
        if self._answer is None:
            crossing = pool.costs(columns, self.arcs, price) > 0
            moved = np.bincount(columns.flow, columns.share * crossing, len(self.rates))
            others = quotes.columns._replace(share=moved[quotes.columns.flow].astype(np.float64))
            self.try_routes(pool.concatenate([pool.select(columns, ~crossing), others]), _NOISE)

    def closed(self) -> bool:
        return isinstance(self._answer, Fit) or self._proved >= _DEEP_ENOUGH * self._excess > 0

    def try_routes(self, columns: Columns, tolerance: float = TOLERANCE) -> None:
        self.rounds += 2
        columns = pool.select(columns, columns.share > tolerance)
        whole = np.bincount(columns.flow, columns.share)[columns.flow]
        columns = columns._replace(share=columns.share / whole)
        load = pool.loads(columns, self.arcs, self.rates, len(self._room))
        self._spare = self._room - load
        self._excess = float(np.max(-self._spare * self.per_work))
        if fits(load, self._room, tolerance):
            self._answer = Fit(columns, load)

    def try_prices(self, price: Floats, quotes: Quotes, duals: bool = False) -> None:
        need, supply = self.total(quotes), float(price @ self._room)
        self._duals = price if duals else self._duals
        self.idle_rounds += duals
        if need > supply * (1 + TOLERANCE) and not isinstance(self._answer, Fit):
            excess = (need - supply) / float(price @ self.capacity)
            if excess > self._proved * (1 if duals else 2):  # The program's own round best.
                self._answer, self._proved, self.idle_rounds = Misfit(price, need), excess, 0

    def steered(self, price: Floats) -> list[Floats]:
        """Most resources have no price, so many routes tie. Prefer those with room to spare."""
        crowding = self.per_work / (0.05 + np.maximum(self._spare, 0.0) * self.per_work)
        worth = 1e-3 * float(price @ self.capacity) / float(crowding @ self.capacity)
        return [price + worth * crowding]

    def _unproved(self) -> Misfit:
        price = self._duals if self._duals.any() else self.per_work * (self._spare < 0)
        return Misfit(price, float(price @ (self._room - self._spare)), proved=False)


def fits(load: Floats, room: Floats, tolerance: float = TOLERANCE) -> bool:
    return bool((load <= room * (1 + tolerance)).all())
