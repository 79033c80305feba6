"""A route as switches carry it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence, Set
from typing import NamedTuple

import numpy as np

from chaincast.errors import ChaincastError, listing
from chaincast.model.policy import DEFAULT_POLICY, ROUTED, Traits, traits_of
from chaincast.model.route import Route, Step
from chaincast.model.scenario import Scenario
from chaincast.planning.answers.parts import PlannedRoute, RouteList
from chaincast.planning.engine.columns import Columns
from chaincast.routing.layers import LayeredNetwork


class Track(NamedTuple):
    """Equal for equal routes, in whatever order a search found their steps."""

    flow: int
    steps: frozenset[Step]
    ends: frozenset[str]
    """The nodes at whose edge its frames leave."""

    def touches(self, nodes: Set[str]) -> bool:
        return bool(nodes) and any(
            not nodes.isdisjoint((step.source, step.target, step.node)) for step in self.steps
        )

    def avoids(self, resources: Set[int]) -> bool:
        return resources.isdisjoint(step.resource for step in self.steps)


Shares = Mapping[Track, float]
"""How one flow is split. Only the ratios count."""


def routed(policy: str | None) -> Traits:
    """The policy's traits, if it has routes that rules can carry."""
    traits = traits_of(DEFAULT_POLICY if policy is None else policy)
    if traits.backpressure:
        raise ChaincastError(
            f"{policy} forwards by the length of each queue, which no switch's rule can do. "
            f"Use one of {listing(ROUTED)}."
        )
    return traits


def track_of(scenario: Scenario, flow: int, route: Route, to: Sequence[str] = ()) -> Track:
    """``to`` is the part of a multicast's destinations that the route serves, if it is not all."""
    stated = scenario.flows[flow]
    if stated.cast in ("multicast", "broadcast"):
        ends = to or scenario.destinations(stated)
    elif route.steps:
        ends = [route.steps[-1].node or route.steps[-1].target or ""]
    else:
        ends = [stated.source]
    return Track(flow, frozenset(route.steps), frozenset(ends))


def shares_of(scenario: Scenario, routes: Iterable[PlannedRoute]) -> list[dict[Track, float]]:
    """For each flow."""
    shares: list[dict[Track, float]] = [{} for _ in scenario.flows]
    for route in routes:
        if route.share > 0:
            flow = scenario.flow_index(route.flow)
            track = track_of(scenario, flow, route)
            shares[flow][track] = shares[flow].get(track, 0.0) + route.share
    return shares


def shares_in(network: LayeredNetwork, columns: Columns) -> list[dict[Track, float]]:
    """For each flow, whether it has a rate or not."""
    every = np.ones(len(network.scenario.flows))
    return shares_of(network.scenario, RouteList(network, columns, every).in_use())
