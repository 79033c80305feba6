"""The answer of ``assign``."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from chaincast.compiled.arrays import Floats, Ints
from chaincast.display import Block, Result
from chaincast.model.outage import Outage
from chaincast.planning.answers.parts import (
    LateFlow,
    LoadedResource,
    PlannedRoute,
    RouteList,
    fields_of,
)
from chaincast.planning.answers.sweep import WorstLoads
from chaincast.planning.fronts.fitting import ROUNDING
from chaincast.planning.fronts.offered import Routing
from chaincast.planning.offered.wording import describe
from chaincast.routing.layers import LayeredNetwork


class Terms(NamedTuple):
    """What was asked."""

    minimize: str = "delay"
    ceiling: float = 1.0
    scale: float = 1.0
    deadlines: bool = True
    policy: str | None = None
    sample: str | None = None
    """The label of the trace's sample."""


@dataclass(frozen=True)
class Carried:
    """A routing of some rates, on the intact network or after a failure."""

    routing: Routing
    routes: RouteList
    rates: Floats
    load: Floats
    cost: float

    @cached_property
    def shares(self) -> Floats:
        """What is carried of each flow."""
        columns = self.routing.columns
        shares = np.bincount(columns.flow, columns.share, len(self.rates))
        return np.where((shares > 1 - ROUNDING) | (self.rates == 0), 1.0, shares)

    @property
    def short(self) -> Ints:
        """The flows that are not carried whole, those that lose most first."""
        short = np.flatnonzero(self.shares < 1)
        return short[np.argsort(((self.shares - 1) * self.rates)[short], kind="stable")]

    @property
    def share(self) -> float:
        return float(self.rates @ self.shares / self.rates.sum()) if len(self.short) else 1.0


@dataclass(frozen=True, slots=True)
class AssignedFlow:
    name: str
    offered: float
    """Packets per slot."""
    priority: int
    carried: float
    """The share of it that is carried."""
    mean_delay: float | None
    worst_delay: float | None
    """Idle delays: the mean of what is carried, and the worst of any of its routes."""


@dataclass(frozen=True, kw_only=True)
class Shortfall(Outage):
    """The traffic, routed again after one failure."""

    carried: float
    """As a share of the traffic that is still owed."""
    mean_delay: float | None
    cost: float
    exact: bool
    cut_off: Sequence[str]
    """The flows with no route left, or none in time."""
    short: Sequence[str]
    """All flows that are not carried whole."""

    def to_dict(self) -> dict[str, Any]:
        own = ("carried", "mean_delay", "cost", "exact", "cut_off", "short")
        return super().to_dict() | {key: getattr(self, key) for key in own}


class Assignment(Result):
    """How the offered traffic goes. Rates are packets per slot, and delays are idle, in slots.

    ``carried`` is the share of it that gets through, and no routing of the classes in their order
    carries more than ``most_carried``. ``mean_delay`` is of what is carried. No routing that
    carries as much has a mean delay, or a cost if that was minimised, under ``lower_bound``.
    ``exact`` says that both bounds are met, to seven digits.
    """

    def __init__(
        self,
        network: LayeredNetwork,
        terms: Terms,
        intact: Carried,
        late: Sequence[LateFlow],
        failures: list[Shortfall] | None,
        worst: WorstLoads | None,
        notes: Sequence[str],
    ) -> None:
        self._terms, self._intact, self._worst = terms, intact, worst
        self.scenario = network.scenario
        self.minimize, self.ceiling, self.scale, self.deadlines, self.policy, self.sample = terms
        self.late, self.failures, self.notes = late, failures, tuple(notes)
        self.harder_sample: str | None = None
        """Of a trace: a sample that does not fit, although the busiest does."""
        self.offered, self.carried = float(intact.rates.sum()), intact.share
        self.mean_delay, self.cost = intact.routes.mean_delay, intact.cost
        self.exact = intact.routing.exact
        self.cut_off = [self.scenario.flows[flow].name for flow in intact.routing.unrouted]

        most = intact.routing.most_carried / (self.offered or 1.0)
        self.most_carried = self.carried if most < self.carried + ROUNDING else min(most, 1.0)
        value, bound = self.cost, intact.routing.lower_bound
        if self.minimize == "delay":
            value, bound = self.mean_delay or 0.0, bound / (self.offered * self.carried or 1.0)
        self.lower_bound = float(np.fmin(value, bound))  # Fixed routes are their own bound.

    @cached_property
    def resources(self) -> list[LoadedResource]:
        loads, worst = self._intact.load.tolist(), self._worst
        return [
            LoadedResource(*fields_of(each), load=loads[i], **(worst.of(i) if worst else {}))
            for i, each in enumerate(self.scenario.resources)
        ]

    @property
    def bottlenecks(self) -> list[LoadedResource]:
        """The resources that are filled to the ceiling or beyond it, the fullest first."""
        full = [each for each in self.resources if each.utilization >= self.ceiling * (1 - 1e-7)]
        return sorted(full, key=lambda each: -round(each.utilization, 6))

    @cached_property
    def routes(self) -> list[PlannedRoute]:
        return self._intact.routes.in_use()

    def routes_of(self, flow: str) -> list[PlannedRoute]:
        """The routes of one flow, the largest share first."""
        return self._intact.routes.of_flow(flow)

    @cached_property
    def flows(self) -> list[AssignedFlow]:
        intact, count = self._intact, len(self.scenario.flows)
        (flow, share, *_), delays = intact.routes.columns, intact.routes.delays
        total, worst = np.bincount(flow, share, count), np.zeros(count)
        np.maximum.at(worst, flow, delays)
        mean = np.bincount(flow, share * delays, count) / np.where(total > 0, total, 1.0)
        rows = np.column_stack((intact.rates, intact.shares, total, mean, worst)).tolist()
        return [
            AssignedFlow(
                each.name,
                rate,
                each.priority,
                carried,
                mean if any_ else None,
                worst if any_ or worst else None,
            )
            for each, (rate, carried, any_, mean, worst) in zip(
                self.scenario.flows, rows, strict=True
            )
        ]

    def to_dict(self) -> dict[str, Any]:
        figures = (
            "offered",
            "carried",
            "most_carried",
            "mean_delay",
            "cost",
            "lower_bound",
            "exact",
        )
        return {
            **self._terms._asdict(),
            **{key: getattr(self, key) for key in figures},
            "harder_sample": self.harder_sample,
            "cut_off": self.cut_off,
            "late": [flow._asdict() for flow in self.late],
            "resources": [resource.to_dict() for resource in self.resources],
            "routes": [route.to_dict() for route in self.routes],
            "flows": [asdict(flow) for flow in self.flows],
            "failures": self.failures and [failure.to_dict() for failure in self.failures],
            "notes": list(self.notes),
        }

    def _blocks(self) -> Iterator[Block]:
        return describe(self, self._intact.routes)
