"""What the restricted policies may use: pinned hosts, or one fixed route per flow."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable

import numpy as np

from chaincast.compiled.arrays import Floats
from chaincast.model.flow import Flow
from chaincast.model.scenario import Scenario
from chaincast.planning.engine import columns as pool
from chaincast.planning.engine.columns import Columns
from chaincast.planning.engine.pricing import Pricer
from chaincast.routing.graph import Graph
from chaincast.routing.layers import LayeredNetwork, arc_costs


def network_for(scenario: Scenario, policy: str | None) -> LayeredNetwork:
    """The layered network within which a policy routes."""
    if policy not in ("nearest-source", "nearest-destination"):
        return LayeredNetwork(scenario)
    hops = _Hops(scenario, toward_hosts=policy == "nearest-source")
    return LayeredNetwork(scenario, [hops.pins(flow) for flow in scenario.flows])


def fewest_hop_routes(network: LayeredNetwork) -> Columns:
    """One route per flow, over what is in service at the start, or else over anything."""

    def hops(graph: Graph, price: Floats) -> Floats:
        return np.where(arc_costs(graph, price) < np.inf, 1.0, float(len(graph.first_out)))

    price = np.where(network.capacity > 0, 0.0, np.inf)
    everything = np.full(len(network.requests), np.inf)
    columns = Pricer(network).quote(price, everything, "auto", cost_of=hops).columns
    return pool.select(columns._replace(share=np.ones(len(columns.flow))))


class _Hops:
    """Hop counts between hosts and other nodes, found once per host."""

    def __init__(self, scenario: Scenario, toward_hosts: bool) -> None:
        self._scenario, self._toward_hosts = scenario, toward_hosts
        self._neighbours: dict[str, list[str]] = {node.name: [] for node in scenario.network.nodes}
        for link in scenario.network.links:
            ends = (link.target, link.source) if toward_hosts else (link.source, link.target)
            if link.capacity:
                self._neighbours[ends[0]].append(ends[1])
                if link.mode != "oneway":
                    self._neighbours[ends[1]].append(ends[0])
        self._from_host: dict[str, dict[str, int]] = {}
        self._pins: dict[tuple[str | None, tuple[str, ...]], tuple[str, ...]] = {}

    def pins(self, flow: Flow) -> tuple[str, ...]:
        """Each function's nearest host. Of equally near ones, the first in the network counts."""
        scenario = self._scenario
        ends = (flow.source,) if self._toward_hosts else tuple(scenario.destinations(flow))
        if (flow.service, ends) not in self._pins:
            self._pins[flow.service, ends] = tuple(
                min(scenario.hosts(function), key=lambda host: self._rank(host, ends))
                for function in scenario.chain(flow.service)
            )
        return self._pins[flow.service, ends]

    def _rank(self, host: str, ends: Iterable[str]) -> tuple[int, bool, float, int]:
        if host not in self._from_host:
            self._from_host[host] = self._search(host)
        hops = [self._from_host[host].get(end, math.inf) for end in ends]
        reached = [count for count in hops if count < math.inf]
        index = self._scenario.network.index(host)
        idle = not self._scenario.network.nodes[index].compute  # Until some event.
        return len(hops) - len(reached), idle, sum(reached), index

    def _search(self, host: str) -> dict[str, int]:
        hops, queue = {host: 0}, deque([host])
        while queue:
            node = queue.popleft()
            for other in self._neighbours[node]:
                if other not in hops:
                    hops[other] = hops[node] + 1
                    queue.append(other)
        return hops
