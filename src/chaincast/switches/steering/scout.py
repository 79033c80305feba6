"""A way out for a flow that has lost all its routes, at once and without a look at the load."""

from __future__ import annotations

from collections.abc import Sequence, Set
from typing import NamedTuple

from chaincast.compiled.arrays import Floats
from chaincast.control.decision import Decision
from chaincast.control.served import ServedController
from chaincast.errors import NoRouteError
from chaincast.model.flow import Flow
from chaincast.model.policy import traits_of
from chaincast.model.scenario import Scenario
from chaincast.switches.rules.track import Track, track_of


class Obstacles(NamedTuple):
    capacity: Floats
    resources: Set[int]
    """Those without capacity."""
    edges: Set[str]
    """The nodes whose edge port is down."""
    absent: Set[str]
    """The nodes whose switch cannot be given new rules."""
    gone: Set[str]
    """Those of them that are no longer waited for."""

    def passes(self, track: Track) -> bool:
        """Whether frames on it get through, to at least one edge."""
        return track.avoids(self.resources) and not track.ends <= self.edges


def resources_at(scenario: Scenario, nodes: Set[str]) -> set[int]:
    resources = enumerate(scenario.resources if nodes else ())
    return {
        i for i, each in resources if not nodes.isdisjoint((each.source, each.target, each.node))
    }


class Scout:
    def __init__(self, scenario: Scenario, policy: str) -> None:
        self._scenario, self._pinned = scenario, traits_of(policy).hosts is not None
        self._controller = ServedController(scenario, policy, scheduled_events=False)
        self._controller.compile_trees()

    def detours(self, flows: Sequence[int], obstacles: Obstacles) -> list[Track | None]:
        """For each flow. A multicast's goes to whom it can still reach."""
        capacity = obstacles.capacity.copy()
        capacity[list(resources_at(self._scenario, obstacles.absent))] = 0.0
        self._controller.assume(capacity)
        return [self._detour(flow, obstacles.edges) for flow in flows]

    def _detour(self, index: int, lost_edges: Set[str]) -> Track | None:
        scenario, flow = self._scenario, self._scenario.flows[index]
        if route := self._route(flow):
            track = track_of(scenario, index, route)
            if not track.ends <= lost_edges:
                return track
        if self._pinned and flow.service:
            return None
        ends = [
            n for n in scenario.destinations(flow) if n not in lost_edges and self._route(flow, [n])
        ]
        route = self._route(flow, ends) if ends else None
        return track_of(scenario, index, route, ends) if route else None

    def _route(self, flow: Flow, to: Sequence[str] = ()) -> Decision | None:
        try:
            if not to:
                return self._controller.route(flow.name, book=False)
            cast = "anycast" if flow.cast == "anycast" else None
            return self._controller.route(
                source=flow.source, to=to, service=flow.service, cast=cast, book=False
            )
        except NoRouteError:
            return None
