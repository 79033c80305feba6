"""The planner's answer."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from chaincast.compiled.arrays import Floats
from chaincast.display import Block, Result, finite
from chaincast.planning.answers.parts import (
    LateFlow,
    LoadedResource,
    PlannedRoute,
    RouteList,
    fields_of,
)
from chaincast.planning.capacity.failures import Failure
from chaincast.planning.capacity.inquiry import Inquiry
from chaincast.planning.capacity.samples import Sample
from chaincast.planning.capacity.wording import describe
from chaincast.planning.engine import columns as pool
from chaincast.planning.fronts.factor import Solution
from chaincast.routing.layers import LayeredNetwork


@dataclass(frozen=True, slots=True, kw_only=True)
class PlannedResource(LoadedResource):
    """Its ``load`` is that at the plan's factor."""

    price: float
    """No more than this is gained in the factor for each unit of capacity added."""

    @property
    def utilization(self) -> float:
        return min(1.0, self.load / self.capacity) if self.capacity else 0.0

    def to_dict(self) -> dict[str, Any]:
        return LoadedResource.to_dict(self) | {"price": self.price}


class Plan(Result):
    """The most that a scenario can carry.

    ``routes`` carry ``factor`` times the offered rates. No routing carries more than
    ``upper_bound`` times them, which the resources' prices prove. ``exact`` says that the two agree
    to seven digits. The factor is infinite when the traffic needs no resource at all.

    Among the routings that reach the factor, the routes have the least ``mean_delay``. They are
    worked out when they, or the loads, are first read.
    """

    def __init__(
        self,
        network: LayeredNetwork,
        solution: Solution,
        rates: Floats,
        policy: str | None,
        notes: Sequence[str],
        samples: Sequence[Sample],
        *,
        inquiry: Inquiry,
    ) -> None:
        self._network, self._solution, self._rates = network, solution, rates
        self.scenario = network.scenario
        self._inquiry = inquiry
        self.policy, self.deadlines = policy, inquiry.deadlines
        self.samples = samples
        self.worst_sample = min(samples, key=lambda sample: sample.factor, default=None)
        self.failures: list[Failure] | None = None
        self.notes = (*self.scenario.notes, *notes)
        self.cut_off = [self.scenario.flows[flow].name for flow in solution.cut_off]
        self.factor = 0.0 if self.cut_off else solution.factor
        self.upper_bound = 0.0 if self.cut_off else solution.upper_bound
        self.exact = bool(self.cut_off) or solution.exact

    @cached_property
    def resources(self) -> list[PlannedResource]:
        arcs, count = self._network.layers.joined.arcs, len(self._network.capacity)
        load = pool.loads(self._routes.columns, arcs, self._rates, count)
        load *= self.factor if math.isfinite(self.factor) else 0.0
        pairs = np.column_stack((load, self._solution.price * (not self.cut_off))).tolist()
        worst = self._inquiry.worst
        return [
            PlannedResource(*fields_of(each), load=x, price=y, **(worst.of(i) if worst else {}))
            for i, (each, (x, y)) in enumerate(zip(self.scenario.resources, pairs, strict=True))
        ]

    @cached_property
    def routes(self) -> list[PlannedRoute]:
        return self._routes.in_use()

    def routes_of(self, flow: str) -> list[PlannedRoute]:
        """The routes of one flow, the largest share first."""
        return self._routes.of_flow(flow)

    @property
    def mean_delay(self) -> float | None:
        """The idle delay of the routes in slots, by their rates. None if nothing is carried."""
        return None if self.cut_off else self._routes.mean_delay

    @property
    def least_delay(self) -> float | None:
        """No routing that reaches the factor has a mean delay under this."""
        mean = self.mean_delay
        return mean and float(np.fmin(mean, self._inquiry.quickest.least_delay))

    @property
    def late(self) -> list[LateFlow]:
        """The flows that no route can bring in time."""
        return self._inquiry.late

    @property
    def bottlenecks(self) -> list[PlannedResource]:
        """The resources that limit the factor, those that weigh most in the bound first."""
        weights = [each.price * each.capacity for each in self.resources]
        least = max(weights, default=0.0) * (1e-6 if self.exact else 0.02)
        order = sorted(range(len(weights)), key=lambda index: -round(weights[index] / (least or 1)))
        return [self.resources[index] for index in order if weights[index] > least]

    @cached_property
    def _routes(self) -> RouteList:
        return RouteList(self._network, self._inquiry.quickest.columns, self._rates, self.factor)

    def to_dict(self) -> dict[str, Any]:
        return {
            "factor": finite(self.factor),
            "upper_bound": finite(self.upper_bound),
            "exact": self.exact,
            "policy": self.policy,
            "deadlines": self.deadlines,
            "mean_delay": self.mean_delay,
            "least_delay": self.least_delay,
            "late": [flow._asdict() for flow in self.late],
            "cut_off": self.cut_off,
            "resources": [resource.to_dict() for resource in self.resources],
            "routes": [route.to_dict() for route in self.routes],
            "samples": [sample.to_dict() for sample in self.samples],
            "worst_sample": self.worst_sample and self.worst_sample.to_dict(),
            "failures": self.failures and [failure.to_dict() for failure in self.failures],
            "notes": list(self.notes),
        }

    def _blocks(self) -> Iterator[Block]:
        return describe(self, self._inquiry, self._routes)
