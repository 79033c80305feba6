"""The planner's answer."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from chaincast.compiled.arrays import Floats
from chaincast.display import MOST_ROWS, Block, Result, finite
from chaincast.model.resource import Resource
from chaincast.model.route import Route
from chaincast.planning.capacity.failures import Failure
from chaincast.planning.capacity.samples import Sample
from chaincast.planning.capacity.wording import describe
from chaincast.planning.engine import columns as pool
from chaincast.planning.fronts.factor import Solution
from chaincast.routing.layers import LayeredNetwork


@dataclass(frozen=True, slots=True, kw_only=True)
class PlannedResource(Resource):
    load: float
    """Work per slot at the plan's factor."""
    price: float
    """The gain in the factor per unit of capacity added, at the margin."""

    @property
    def utilization(self) -> float:
        return min(1.0, self.load / self.capacity) if self.capacity else 0.0

    def to_dict(self) -> dict[str, Any]:
        return Resource.to_dict(self) | {"load": self.load, "price": self.price}


@dataclass(frozen=True, slots=True)
class PlannedRoute(Route):
    rate: float
    """Packets per slot at the plan's factor."""
    share: float
    """The part of its flow that the route carries."""

    def to_dict(self) -> dict[str, Any]:
        return Route.to_dict(self) | {"rate": finite(self.rate), "share": self.share}


class Plan(Result):
    """The most that a scenario can carry.

    ``routes`` carry ``factor`` times the offered rates. No routing carries more than
    ``upper_bound`` times them, which the resources' prices prove. ``exact`` says that the two agree
    to seven digits. The factor is infinite when the traffic needs no resource at all.
    """

    def __init__(
        self,
        network: LayeredNetwork,
        solution: Solution,
        rates: Floats,
        policy: str | None,
        notes: Sequence[str],
        samples: Sequence[Sample],
    ) -> None:
        self._network, self._solution, self._rates = network, solution, rates
        self.scenario = network.scenario
        self.policy = policy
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
        load = pool.loads(self._solution.columns, arcs, self._rates, count)
        load *= self.factor if math.isfinite(self.factor) else 0.0
        price = self._solution.price * (not self.cut_off)
        return [
            PlannedResource(*(getattr(each, f.name) for f in fields(each)), load=x, price=y)
            for each, x, y in zip(
                self.scenario.resources, load.tolist(), price.tolist(), strict=True
            )
        ]

    @cached_property
    def routes(self) -> list[PlannedRoute]:
        return self._routes(np.flatnonzero(self._rates[self._solution.columns.flow] > 0))

    def routes_of(self, flow: str) -> list[PlannedRoute]:
        """The routes of one flow, the largest share first."""
        mine = np.flatnonzero(self._solution.columns.flow == self.scenario.flow_index(flow))
        return sorted(self._routes(mine), key=lambda route: -route.share)

    @property
    def bottlenecks(self) -> list[PlannedResource]:
        """The resources that limit the factor, those that weigh most in the bound first."""
        weights = [each.price * each.capacity for each in self.resources]
        least = max(weights, default=0.0) * (1e-6 if self.exact else 0.02)
        order = sorted(range(len(weights)), key=lambda index: -round(weights[index] / (least or 1)))
        return [self.resources[index] for index in order if weights[index] > least]

    def _routes(self, chosen: Any) -> list[PlannedRoute]:
        network, columns, routes = self._network, self._solution.columns, []
        for index in chosen:
            flow, share = columns.flow[index], float(columns.share[index])
            arcs = columns.arcs[columns.first[index] : columns.first[index + 1]]
            steps = network.steps(network.requests[flow].chain, network.layers.joined.arcs[arcs])
            rate = float(self._rates[flow]) * share * self.factor if self._rates[flow] else 0.0
            routes.append(PlannedRoute(self.scenario.flows[flow].name, steps, rate, share))
        return routes

    def to_dict(self) -> dict[str, Any]:
        return {
            "factor": finite(self.factor),
            "upper_bound": finite(self.upper_bound),
            "exact": self.exact,
            "policy": self.policy,
            "cut_off": self.cut_off,
            "resources": [resource.to_dict() for resource in self.resources],
            "routes": [route.to_dict() for route in self.routes],
            "samples": [sample.to_dict() for sample in self.samples],
            "worst_sample": self.worst_sample and self.worst_sample.to_dict(),
            "failures": self.failures and [failure.to_dict() for failure in self.failures],
            "notes": list(self.notes),
        }

    def _blocks(self) -> Iterator[Block]:
        columns = self._solution.columns
        carried = self._rates[columns.flow] * columns.share
        largest = self._routes(np.argsort(-carried, kind="stable")[: MOST_ROWS // 2])
        return describe(self, largest, int((carried > 0).sum()))
