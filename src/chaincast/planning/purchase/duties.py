"""What a purchase must carry: every sample of the traffic, intact and after each failure."""

from __future__ import annotations

import copy
from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import Flags, Floats
from chaincast.model.outage import Outage, list_outages
from chaincast.model.trace import sample_label, sample_slots
from chaincast.planning.answers.remains import remains
from chaincast.planning.engine import columns as pool
from chaincast.planning.engine.columns import Columns
from chaincast.planning.engine.pricing import Pricer, Tariff
from chaincast.planning.fronts.factor import factor_of_routes
from chaincast.planning.restricted.fixed import FixedRouting
from chaincast.routing.layers import LayeredNetwork


class Goal(NamedTuple):
    """What was asked."""

    growth: float = 1.0
    ceiling: float = 1.0
    survive: tuple[str, ...] = ()
    failure_ceiling: float = 1.0
    deadlines: bool = True
    policy: str | None = None


class State(NamedTuple):
    """The network with all candidates, intact or after one failure."""

    outage: Outage | None
    pricer: Pricer
    usable: Floats
    """Per resource, the share of its capacity that may be used."""
    owed: Flags
    stranded: Flags
    """The flows that have no route, or none in time, whatever is bought. They are not owed."""
    routes: Columns
    """Some that carry all that is owed. Under a policy with fixed routes, those."""


class Duties:
    """Duty ``state * len(labels) + sample`` is one sample in one state. The intact come first."""

    def __init__(
        self, network: LayeredNetwork, goal: Goal, fixed: FixedRouting | None, price: Floats
    ) -> None:
        """Where routes are free, the first ones are the cheapest at ``price``."""
        self.network, self.goal, self.fixed, self._price = network, goal, fixed, price
        scenario = network.scenario
        slots = sample_slots(scenario.traces)
        rates = goal.growth * np.array([scenario.rates_at(slot) for slot in slots])
        kept = _undominated(rates)
        self.samples: Floats = rates[kept]
        """The rates of those that no other exceeds in every flow, the busiest first."""
        self.labels = [sample_label(scenario.traces, slots[index]) or None for index in kept]
        self._pricer = Pricer(network, goal.deadlines)
        outages = list_outages(scenario, set(goal.survive))
        self.states = [self._state(outage) for outage in (None, *outages)]

    def __len__(self) -> int:
        return len(self.states) * len(self.labels)

    def state(self, duty: int) -> State:
        return self.states[duty // len(self.labels)]

    def label(self, duty: int) -> str | None:
        return self.labels[duty % len(self.labels)]

    def rates(self, duty: int) -> Floats:
        rates: Floats = self.samples[duty % len(self.labels)] * self.state(duty).owed
        return rates

    def load(self, duty: int, columns: Columns) -> Floats:
        arcs, count = self.network.layers.joined.arcs, len(self.network.capacity)
        return pool.loads(columns, arcs, self.rates(duty), count)

    def without_deadlines(self) -> Duties:
        """The same traffic, on any route."""
        other, plain = copy.copy(self), Pricer(self.network)
        other.states = [
            state._replace(
                pricer=plain if state.pricer is self._pricer else Pricer(state.pricer.network)
            )
            for state in self.states
        ]
        return other

    def heaviest_loads(self) -> Floats:
        """Per resource, a capacity that no routing could use more of."""
        network = self.network
        arcs, requests = network.layers.joined.arcs, network.requests
        rates = np.bincount(requests["chain"], self.samples.max(axis=0), len(network.chains))
        work = np.repeat(rates, np.diff(network.layers.extents["arc"])) * arcs["work"]
        loads = np.bincount(arcs["resource"], work, len(network.capacity))
        return loads / min(self.goal.ceiling, self.goal.failure_ceiling)

    def _state(self, outage: Outage | None) -> State:
        network, capacity, owed = remains(self.network, outage)
        pricer = self._pricer if network is self.network else Pricer(network, self.goal.deadlines)
        owed = owed & self.samples.any(axis=0)
        if self.fixed:
            routes = self.fixed.on(network, capacity)
        else:
            routes = cheapest_routes(pricer, np.where(capacity > 0, self._price, np.inf))
        stranded = np.zeros(len(owed), bool)
        stranded[factor_of_routes(pricer, routes, owed.astype(np.float64), capacity).cut_off] = True
        owed = owed & ~stranded
        ceiling = self.goal.failure_ceiling if outage else self.goal.ceiling
        routes = pool.select(routes, owed[routes.flow])
        return State(outage, pricer, np.where(capacity > 0, ceiling, 0.0), owed, stranded, routes)


def cheapest_routes(pricer: Pricer, price: Floats) -> Columns:
    return pool.select(pool.whole(pricer.quote(Tariff(price)).columns))


def _undominated(rates: Floats) -> list[int]:
    kept: list[int] = []
    for sample in np.argsort(-rates.sum(axis=1), kind="stable").tolist():
        if not any((rates[other] >= rates[sample]).all() for other in kept[:200]):
            kept.append(sample)
    return kept
