"""Resources and routes, as answers list them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from chaincast.compiled.arrays import Floats, Ints
from chaincast.display import MOST_ROWS, Table, clipped, finite
from chaincast.model.resource import Resource
from chaincast.model.route import Route
from chaincast.model.terms import delay_limits
from chaincast.model.units import Units
from chaincast.planning.engine import columns as pool
from chaincast.planning.engine.columns import Columns
from chaincast.planning.engine.pricing import Pricer, Tariff
from chaincast.routing.layers import LayeredNetwork


@dataclass(frozen=True, slots=True, kw_only=True)
class LoadedResource(Resource):
    load: float
    """Work per slot."""
    worst_load: float | None = None
    """After a sweep: the highest load of the offered traffic, intact or after any one failure."""
    worst_failure: str | None = None
    """The failure that brings it. None if no failure adds to the load."""

    @property
    def utilization(self) -> float:
        return self.load / self.capacity if self.capacity else 0.0

    def to_dict(self) -> dict[str, Any]:
        swept = {"worst_load": self.worst_load, "worst_failure": self.worst_failure}
        return (
            Resource.to_dict(self)
            | {"load": self.load}
            | ({} if self.worst_load is None else swept)
        )


def fields_of(resource: Resource) -> list[Any]:
    """The arguments with which a subclass stands for the same resource."""
    return [getattr(resource, each.name) for each in fields(Resource)]


@dataclass(frozen=True, slots=True)
class PlannedRoute(Route):
    rate: float
    """The packets per slot that it carries."""
    share: float
    """That as a part of its flow."""
    delay: float
    """Its idle delay in slots: for a tree, that of the slowest destination."""

    def to_dict(self) -> dict[str, Any]:
        own = {"rate": finite(self.rate), "share": self.share, "delay": self.delay}
        return Route.to_dict(self) | own


class RouteList:
    """Some routes, which are spelled out only as they are asked for."""

    def __init__(
        self, network: LayeredNetwork, columns: Columns, rates: Floats, factor: float = 1.0
    ) -> None:
        self._network, self.columns, self._factor = network, columns, factor
        self._offered = rates[columns.flow] > 0
        self.weights: Floats = rates[columns.flow] * columns.share
        self.delays = pool.delays(columns, network)

    @property
    def mean_delay(self) -> float | None:
        total = self.weights.sum()
        return float(self.weights @ self.delays / total) if total else None

    def in_use(self) -> list[PlannedRoute]:
        return self._spelled(np.flatnonzero(self._offered))

    def of_flow(self, name: str) -> list[PlannedRoute]:
        mine = np.flatnonzero(self.columns.flow == self._network.scenario.flow_index(name))
        return sorted(self._spelled(mine), key=lambda route: -route.share)

    def table(self, title: str) -> Table:
        units, count = self._network.scenario.units, int(self._offered.sum())
        largest = np.lexsort((~self._offered, -self.weights))[: min(count, MOST_ROWS // 2)]
        rows = [
            [
                route.flow or "",
                clipped(str(route), 60),
                units.rate(route.rate),
                units.time(route.delay),
            ]
            for route in self._spelled(largest)
        ]
        return Table(title, ["flow", "route", "rate", "idle delay"], rows, count, 2)

    def _spelled(self, chosen: Ints) -> list[PlannedRoute]:
        network, columns, routes = self._network, self.columns, []
        for index in chosen:
            flow, weight = columns.flow[index], float(self.weights[index])
            arcs = columns.arcs[columns.first[index] : columns.first[index + 1]]
            steps = network.steps(network.requests[flow].chain, network.layers.joined.arcs[arcs])
            figures = (weight and weight * self._factor, columns.share[index], self.delays[index])
            routes.append(
                PlannedRoute(network.scenario.flows[flow].name, steps, *map(float, figures))
            )
        return routes


class LateFlow(NamedTuple):
    """A flow that cannot be in time."""

    name: str
    deadline: float
    best_delay: float
    """The least idle delay of any route. Under fixed routes, that of the slowest that it takes."""


def late_flows(network: LayeredNetwork, rates: Floats, fixed: Columns | None) -> list[LateFlow]:
    """Latest first. Flows that have no route at all, or no traffic, are not among them."""
    flows, limits = network.scenario.flows, delay_limits(network.scenario)
    if np.isinf(limits).all():
        return []
    if fixed is None:
        tariff = Tariff(np.where(network.capacity > 0, 0.0, np.inf), delay=1.0)
        fixed = Pricer(network).quote(tariff).columns
    best = np.zeros(len(flows))
    np.maximum.at(best, fixed.flow, pool.delays(fixed, network))
    late = np.flatnonzero((best > limits) & (rates > 0)).tolist()
    found = [LateFlow(flows[i].name, flows[i].deadline or 0.0, float(best[i])) for i in late]
    return sorted(found, key=lambda flow: flow.deadline - flow.best_delay)


def late_table(late: Sequence[LateFlow], units: Units, fixed_by: str | None) -> Table:
    rows = [[f.name, units.time(f.deadline), units.time(f.best_delay)] for f in late[:MOST_ROWS]]
    title, column = "Flows that no route can bring in time", "best delay"
    if fixed_by:
        title, column = f"Flows that {fixed_by} sends on a route that is late", "its delay"
    return Table(title, ["flow", "deadline", column], rows, len(late))
