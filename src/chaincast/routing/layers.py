"""The paper's layered graph: one copy of the network per stage, joined where functions can run.

Vertex ``stage * nodes + node`` holds packets that are at a node with ``stage`` functions applied.
A link at stage i does w(i) work per source packet, and function i does r(i) * w(i - 1).
"""

from __future__ import annotations

import copy
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import Flags, Floats, Ints, Records, offsets, record
from chaincast.compiled.jit import as_python, inline
from chaincast.model.flow import Flow
from chaincast.model.route import Step
from chaincast.model.scenario import Scenario
from chaincast.model.service import Function, stage_sizes
from chaincast.model.terms import idle_delay, latencies
from chaincast.routing.graph import ARC, Graph, build_graph

EXTENT = record(arc="i8", vertex="i8", host="i8")
"""Where one chain's graph starts in the arrays of ``Layers``."""
REQUEST = record(chain="i4", source="i4", first="i8", count="i4", tree="?")
"""A flow's destinations are ``terminals[first:first + count]``: all if ``tree``, else any one."""


class Trip(NamedTuple):
    """From a vertex of a chain's graph to any one of the terminals, or to all if ``tree``."""

    chain: int
    start: int
    terminals: tuple[int, ...]
    tree: bool


def as_requests(trips: Sequence[Trip]) -> tuple[Records, Ints]:
    """Requests for some trips, and the terminals that they point into."""
    firsts = offsets([len(trip.terminals) for trip in trips]).tolist()
    rows = [
        (t.chain, t.start, x, len(t.terminals), t.tree) for t, x in zip(trips, firsts, strict=False)
    ]
    return np.array(rows, REQUEST), np.array(
        [v for trip in trips for v in trip.terminals], np.int32
    )


class Layers(NamedTuple):
    """The graphs of all chains, end to end. Each keeps its own numbers for vertices and arcs."""

    joined: Graph
    hosts: Records
    """A copy of the arcs that run functions."""
    extents: Records


@inline
def graph_of(layers: Layers, chain: int) -> Graph:
    start, end = layers.extents[chain], layers.extents[chain + 1]
    joined = layers.joined
    return Graph(
        joined.arcs[start.arc : end.arc],
        joined.first_out[start.vertex : end.vertex],
        joined.incoming[start.arc : end.arc],
        joined.first_in[start.vertex : end.vertex],
    )


class LayeredNetwork:
    """A scenario as arrays: a graph for each service, and a request for each flow.

    ``pins`` gives, per flow, the one node where each function must run.
    """

    def __init__(self, scenario: Scenario, pins: Sequence[tuple[str, ...]] | None = None) -> None:
        self.scenario = scenario
        self.names = [node.name for node in scenario.network.nodes]
        self._position = {name: index for index, name in enumerate(self.names)}
        self.capacity = np.array([resource.capacity for resource in scenario.resources])
        links = scenario.network.links
        self.latency = np.array(
            [0 if each.link is None else links[each.link].latency for each in scenario.resources],
            np.int64,
        )
        self._site = {each.node: i for i, each in enumerate(scenario.resources) if each.node}
        self._links = self._link_arcs()
        keys = [(flow.service, pins[i] if pins else ()) for i, flow in enumerate(scenario.flows)]
        plain = [(service, ()) for service in (None, *scenario.services)]
        self._chain_index = {key: i for i, key in enumerate(dict.fromkeys(plain + keys))}
        self.chains = [scenario.chain(service) for service, _ in self._chain_index]
        self.layers = _join(
            [self._graph(scenario.chain(service), pin) for service, pin in self._chain_index]
        )
        self.graphs = [as_python(graph_of)(self.layers, i) for i in range(len(self.chains))]
        self.most_vertices = max(len(graph.first_out) - 1 for graph in self.graphs)
        self.most_arcs = max(len(graph.arcs) for graph in self.graphs)
        self.requests, self.terminals = self.encode(scenario.flows, pins)

    def encode(
        self, flows: Sequence[Flow], pins: Sequence[tuple[str, ...]] | None = None
    ) -> tuple[Records, Ints]:
        """Requests for some flows, and the terminals that they point into."""
        position, ends = self._position, [flow.to or self.names for flow in flows]
        requests = np.zeros(len(flows), REQUEST)
        keys = zip((flow.service for flow in flows), pins or [()] * len(flows), strict=True)
        requests["chain"] = [self._chain_index[key] for key in keys]
        requests["source"] = [position[flow.source] for flow in flows]
        requests["count"] = counts = np.fromiter(map(len, ends), np.int64, len(ends))
        requests["first"] = offsets(counts)[:-1]
        requests["tree"] = (counts > 1) & np.array([flow.cast != "anycast" for flow in flows], bool)
        last = np.array([len(chain) * len(self.names) for chain in self.chains])[requests["chain"]]
        terminals = np.repeat(last, counts) + [position[node] for each in ends for node in each]
        return requests, terminals.astype(np.int32)

    def terminals_of(self, flow: int) -> Ints:
        request = self.requests[flow]
        return self.terminals[request.first : request.first + request.count]

    @cached_property
    def delays(self) -> Floats:
        """The idle delay of each arc of the joined graph."""
        arcs, slotted = self.layers.joined.arcs, self.scenario.units.slotted
        latency = latencies(self.scenario, slotted)[arcs["resource"]]
        return idle_delay(arcs["work"], self.capacity[arcs["resource"]], latency, slotted)

    @cached_property
    def sending(self) -> Flags:
        """The flows that ever send. If none does, all of them."""
        sending = self.scenario.mean_rates() > 0
        return sending if sending.any() else ~sending

    @cached_property
    def busy_arcs(self) -> Flags:
        """The arcs of the joined graph that those flows may use. Without flows, all of them."""
        used = np.bincount(self.requests["chain"][self.sending], minlength=len(self.graphs)) > 0
        return np.repeat(used if used.any() else ~used, np.diff(self.layers.extents["arc"]))

    @cached_property
    def typical_work(self) -> Floats:
        """A packet's mean work on each resource, over those arcs, or else over any."""
        arcs, typical = self.layers.joined.arcs, np.ones(len(self.capacity))
        for some in (arcs[arcs["work"] > 0], arcs[(arcs["work"] > 0) & self.busy_arcs]):
            uses = np.bincount(some["resource"], minlength=len(typical))
            total = np.bincount(some["resource"], some["work"], len(typical))
            np.divide(total, uses, out=typical, where=uses > 0)
        return typical

    @cached_property
    def service_time(self) -> float:
        """The slots that a typical resource takes for a typical packet, or one if that is less."""
        used = np.unique(self.layers.joined.arcs["resource"][self.busy_arcs])
        used = used[self.capacity[used] > 0]
        times = self.typical_work[used] / self.capacity[used]
        return max(1.0, float(np.median(times))) if len(used) else 1.0

    @cached_property
    def trips(self) -> list[Trip]:
        return [
            Trip(chain, source, tuple(self.terminals[first : first + count].tolist()), tree)
            for chain, source, first, count, tree in self.requests.tolist()
        ]

    def arcs_of(self, chain: int) -> slice:
        """Where a chain's arcs are in the joined graph."""
        start, end = self.layers.extents["arc"][chain : chain + 2].tolist()
        return slice(start, end)

    def without(self, nodes: Collection[str]) -> tuple[LayeredNetwork, Flags]:
        """A copy whose flows do not go to these nodes, and which flows still have to be carried."""
        down = np.zeros(len(self.names), bool)
        down[[self.scenario.network.index(node) for node in nodes]] = True
        requests, kept = self.requests.copy(), ~down[self.terminals % len(self.names)]
        left = np.add.reduceat(kept.astype(np.int64), requests["first"])
        owed = (left > 0) & ~down[requests["source"]]
        kept |= np.repeat(~owed, requests["count"])
        requests["count"] = np.where(owed, left, requests["count"])
        requests["first"] = offsets(requests["count"])[:-1]
        requests["tree"] &= requests["count"] > 1
        other = copy.copy(self)
        vars(other).pop("trips", None)
        other.requests, other.terminals = requests, self.terminals[kept]
        return other, owed

    def steps(self, chain: int, arcs: Records) -> tuple[Step, ...]:
        """Some arcs of a chain's graph, by name."""
        names, count, steps = self.names, len(self.names), []
        for tail, head, resource, function, work, _ in arcs.tolist():
            stage, node = divmod(tail, count)
            if function:
                name = self.chains[chain][stage].name
                steps.append(Step(stage, resource, work, None, None, names[node], name))
            else:
                steps.append(Step(stage, resource, work, names[node], names[head % count]))
        return tuple(steps)

    def _link_arcs(self) -> Records:
        index, rows = self.scenario.network.index, []
        for number, each in enumerate(self.scenario.resources):
            if each.source is not None and each.target is not None:
                rows.append((index(each.source), index(each.target), number, 0, 1.0, 0.0))
                if each.shared:
                    rows.append((index(each.target), index(each.source), number, 0, 1.0, 0.0))
        return np.array(rows, ARC)

    def _graph(self, chain: Sequence[Function], pin: tuple[str, ...]) -> Graph:
        count, index = len(self.names), self.scenario.network.index
        sizes = stage_sizes(chain)
        parts = []
        for stage, size in enumerate(sizes):
            links = self._links.copy()
            links["tail"] += stage * count
            links["head"] += stage * count
            links["work"] = size
            parts.append(links)
        rows = []
        for stage, function in enumerate(chain):
            for node in [pin[stage]] if pin else self.scenario.hosts(function):
                tail, work = stage * count + index(node), function.need(node) * sizes[stage]
                rows.append((tail, tail + count, self._site[node], stage + 1, work, 0.0))
        return build_graph(
            count * len(sizes), np.concatenate([*parts, np.array(rows, ARC)], dtype=ARC)
        )


def arc_costs(graph: Graph, price: Floats) -> Floats:
    """Work times price for each arc. An infinite price closes an arc even if it does no work."""
    prices = price[graph.arcs["resource"]]
    closed = np.isinf(prices)
    return np.where(closed, np.inf, graph.arcs["work"] * np.where(closed, 0.0, prices))


def _join(graphs: list[Graph]) -> Layers:
    hosts = [graph.arcs[graph.arcs["function"] > 0] for graph in graphs]
    extents = np.zeros(len(graphs) + 1, EXTENT)
    extents["arc"] = offsets([len(graph.arcs) for graph in graphs])
    extents["vertex"] = offsets([len(graph.first_out) for graph in graphs])
    extents["host"] = offsets([len(arcs) for arcs in hosts])
    joined = (np.concatenate(part, dtype=part[0].dtype) for part in zip(*graphs, strict=True))
    return Layers(Graph(*joined), np.concatenate(hosts, dtype=ARC), extents)
