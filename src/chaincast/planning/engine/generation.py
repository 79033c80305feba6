"""Column generation: solve over the known routes, add those that the prices call for, and repeat.

A question is a subclass. It sets up a ``Master``, and says what some routes achieve and what some
prices prove. So its answer and its bound never rest on the solver's tolerances.
"""

from __future__ import annotations

import math
import time
from abc import ABC, abstractmethod

import numpy as np

from chaincast.compiled.arrays import Floats
from chaincast.planning.engine import columns as pool
from chaincast.planning.engine.columns import Columns
from chaincast.planning.engine.master import Master
from chaincast.planning.engine.pricing import Pricer, Quotes, Tariff

EXACT = 1e-7
"""A bracket this narrow counts as closed."""

SMALL = 600
"""With up to so many resources the linear program is quick, and may take over soon."""

WORTH_TAKING = 0.3
"""A new route must save this share of what the mean packet pays too much. Few others get used."""

_EFFORT = 6e7
"""Simplex iterations times rows: some ten seconds."""

_TREE_SECONDS = 60.0
_PATIENCE = 200


class Generation(ABC):
    def __init__(self, pricer: Pricer, rates: Floats, capacity: Floats, time_limit: float) -> None:
        """Scale the rates, or the objective, so that the answer is near 1."""
        self.pricer, self.arcs = pricer, pricer.network.layers.joined.arcs
        self.rates, self.capacity, self.alive = rates, capacity, capacity > 0
        self.per_work = np.divide(1.0, capacity, out=np.zeros(len(capacity)), where=self.alive)
        self.until = time.monotonic() + time_limit
        self.idle_rounds = 0
        """Rounds without a narrower bracket. The question counts them."""
        self.most_new = len(rates)
        """The program takes about so many routes in a round, those that save most."""

    @abstractmethod
    def try_routes(self, columns: Columns) -> None:
        """Keep these routes and shares if they are the best so far."""

    @abstractmethod
    def try_prices(self, price: Floats, quotes: Quotes, duals: bool = False) -> None:
        """Keep the bound that they prove, if it is the best. ``duals`` marks the program's own."""

    @abstractmethod
    def closed(self) -> bool:
        """Whether the routes are close enough to the bound."""

    def tariff(self, price: Floats) -> Tariff:
        """What a packet pays: the resources' prices, and its part in the objective."""
        return Tariff(self.open(price))

    def steered(self, price: Floats) -> list[Floats]:
        """Prices near the program's that may find better routes, and so are tried first."""
        return []

    def new_master(self, columns: Columns, per_work: Floats, room: float, limited: bool) -> Master:
        """With ``limited`` effort, a large program is given up."""
        if limited and self.pricer.has_trees:
            self.until = min(self.until, time.monotonic() + _TREE_SECONDS)
        return Master(
            columns, self.arcs, self.rates, per_work, room, _EFFORT if limited else math.inf
        )

    def generate(self, master: Master) -> bool:
        """Go on until the bracket closes or no route helps. False if the program gave up."""
        first = True
        while not self.closed() and self.idle_rounds <= _PATIENCE:
            price = master.solve(self.seconds_left)
            if price is None:
                return False
            self.try_routes(master.columns)
            if first:  # The first routes are often all that it takes.
                self.quote(price, master.columns, duals=True)
                first = False
                if self.closed():
                    break
            new = self._improving(price, master.columns)
            if self.closed() or not len(new.flow):
                break
            master.add(new)
        return True

    def quote(
        self,
        price: Floats,
        columns: Columns,
        method: str = "quick",
        duals: bool = False,
        margin: float = 0.0,
    ) -> Quotes:
        """Search at some prices, for their bound and for routes that save over ``margin``."""
        quotes = self.search(self.tariff(price), columns, method, margin)
        self.try_prices(price, quotes, duals)
        return quotes

    def search(
        self, tariff: Tariff, columns: Columns, method: str = "quick", margin: float = 0.0
    ) -> Quotes:
        known = self._least(tariff, columns) * (1 - 1e-10)
        threshold = np.where(self.rates > 0, np.maximum(known - margin, 0.0), 0.0)
        return self.pricer.quote(tariff, threshold, method, self.until)

    @property
    def seconds_left(self) -> float:
        return self.until - time.monotonic()

    def total(self, quotes: Quotes) -> float:
        """The least that all traffic pays."""
        return float(self.rates @ np.where(self.rates > 0, quotes.lower, 0.0))

    def total_found(self, tariff: Tariff, columns: Columns, quotes: Quotes) -> float:
        """The least that it pays on routes that a search finds. A tree's bound may be far lower."""
        if not self.pricer.has_trees:
            return self.total(quotes)
        least = self._least(tariff, pool.renewed(columns, quotes.columns))
        return self.total(quotes._replace(lower=least))

    def utilisation(self, columns: Columns) -> Floats:
        return pool.loads(columns, self.arcs, self.rates, len(self.capacity)) * self.per_work

    def open(self, price: Floats) -> Floats:
        """The prices, with what is out of service closed."""
        return np.where(self.alive, price, np.inf)

    def usable(self, columns: Columns) -> Columns:
        """The routes that are in service and in time."""
        working = pool.costs(columns, self.arcs, self.open(self.per_work)) < np.inf
        return pool.select(columns, working & ~self.pricer.late(columns))

    def _improving(self, price: Floats, columns: Columns) -> Columns:
        """Routes that are cheaper at ``price`` than any known one, by ever more thorough means.

        Only the program's own prices can prove that there is none.
        """
        tariff = self.tariff(price)
        known = self._least(tariff, columns)
        tries = [(trial, "quick") for trial in (*self.steered(price), price)]
        for trial, method in tries + [(price, "auto")] * self.pricer.has_trees:
            new = self.quote(trial, columns, method, duals=trial is price).columns
            saving = (known[new.flow] - self.pricer.costs(new, tariff)) * self.rates[new.flow]
            least = np.sort(saving)[-self.most_new] if len(saving) > self.most_new else 0.0
            new = pool.select(new, (saving > 1e-11) & (saving >= least))
            if len(new.flow) or (trial is price and self.closed()):
                break
        return new

    def _least(self, tariff: Tariff, columns: Columns) -> Floats:
        return pool.least_per_flow(columns, self.pricer.costs(columns, tariff), len(self.rates))
