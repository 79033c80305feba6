"""A scenario: a network, its services and its traffic, checked as a whole."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from chaincast.compiled.arrays import Floats
from chaincast.display import Block, Result
from chaincast.errors import ChaincastError, at, listing, plural, quote, unknown
from chaincast.model.checks import limits
from chaincast.model.checks.names import as_name, unused_name
from chaincast.model.checks.reach import Reach
from chaincast.model.event import Event
from chaincast.model.flow import Flow
from chaincast.model.inventory import Inventory
from chaincast.model.network import Network, assign, items_of
from chaincast.model.resource import Resource, list_resources
from chaincast.model.service import Function, stage_sizes
from chaincast.model.trace import Trace
from chaincast.model.units import Units


@dataclass(frozen=True, repr=False)
class Scenario(Result):
    """Everything that a plan or a run starts from, in model units.

    A scenario that exists is valid: its names resolve and every destination can be reached,
    if only over what is still for sale. ``dataclasses.replace`` gives a changed copy,
    checked again.
    """

    network: Network
    services: Mapping[str, Sequence[Function]] = field(default_factory=dict)
    flows: Sequence[Flow] = ()
    events: Sequence[Event] = ()
    traces: Sequence[Trace] = ()
    name: str | None = None
    units: Units = field(default_factory=Units)
    notes: Sequence[str] = field(default=(), compare=False)
    """What was assumed while reading. Every result repeats these."""

    def __post_init__(self) -> None:
        items_of(Network, [self.network], "network")
        services = {
            as_name(name, "services"): items_of(Function, chain, "services")
            for name, chain in self.services.items()
        }
        assign(self, "services", services)
        assign(self, "flows", items_of(Flow, self.flows, "flows"))
        assign(self, "traces", items_of(Trace, self.traces, "traces"))
        assign(self, "notes", tuple(self.notes))
        events = items_of(Event, self.events, "events")
        for index, event in enumerate(events):
            with at("events", index):
                event.links_in(self.network)
        assign(self, "events", tuple(sorted(events, key=lambda event: event.at)))
        self._check_capacities()
        self._check_services()
        self._check_flows()

    @classmethod
    def from_dict(
        cls, data: Mapping[str, Any], folder: str | os.PathLike[str] | None = None
    ) -> Scenario:
        """A scenario from the keys of a scenario file. File names are relative to ``folder``."""
        from chaincast.formats.scenario.builder import from_dict

        return from_dict(data, folder)

    @cached_property
    def resources(self) -> tuple[Resource, ...]:
        """Every link direction and compute site, in the order that all results use."""
        return list_resources(self.network, self._sites)

    def chain(self, service: str | None) -> Sequence[Function]:
        if service is not None and service not in self.services:
            raise unknown("service", service, self.services, ("service",))
        return () if service is None else self.services[service]

    def hosts(self, function: Function) -> list[str]:
        """The nodes where a function can run."""
        nodes = self._sites if function.at is None else function.at
        return [node for node in nodes if node in self._sites]

    def destinations(self, flow: Flow) -> Sequence[str]:
        return [node.name for node in self.network.nodes] if flow.cast == "broadcast" else flow.to

    def flow_index(self, name: object) -> int:
        """The position of a flow in ``flows``."""
        index = self._flow_index.get(as_name(name, "flow"))
        if index is None:
            raise unknown("flow", name, self._flow_index)
        return index

    def rates_at(self, slot: int) -> Floats:
        """Each flow's rate in a slot, with traces applied."""
        rates = self._rates.copy()
        for trace, flows in zip(self.traces, self._traced, strict=True):
            rates[flows] = trace.rates[trace.sample_at(slot)]
        return rates

    def mean_rates(self) -> Floats:
        """Each flow's rate in the long run, with traces applied."""
        rates = self._rates.copy()
        for trace, flows in zip(self.traces, self._traced, strict=True):
            rates[flows] = trace.rates.mean(axis=0)
        return rates

    def split_multicast(self) -> Scenario:
        """A copy in which each multicast or broadcast flow is one unicast flow per destination."""
        taken = set(self._flow_index)
        parts: dict[str, list[Flow]] = {}
        for flow in self.flows:
            if flow.cast not in ("multicast", "broadcast"):
                parts[flow.name] = [flow]
                continue
            parts[flow.name] = []
            for node in self.destinations(flow):
                name = unused_name(f"{flow.name}->{node}", taken)
                taken.add(name)
                parts[flow.name].append(replace(flow, name=name, to=(node,), cast="unicast"))
        traces = [
            replace(
                trace,
                flows=[part.name for name in trace.flows for part in parts[name]],
                rates=np.repeat(trace.rates, [len(parts[name]) for name in trace.flows], axis=1),
            )
            for trace in self.traces
        ]
        return replace(self, flows=[f for flows in parts.values() for f in flows], traces=traces)

    def to_dict(self) -> dict[str, Any]:
        """What ``chaincast inspect --json`` prints."""
        return self._inventory().to_dict()

    def _blocks(self) -> Iterable[Block]:
        return self._inventory().describe()

    def _inventory(self) -> Inventory:
        return Inventory(**{key: getattr(self, key) for key in Inventory.__dataclass_fields__})

    @cached_property
    def _sites(self) -> dict[str, None]:
        """The nodes that have compute, get it by an event, or could buy it, in order."""
        later = {event.node for event in self.events if event.compute}
        nodes = self.network.nodes
        return {n.name: None for n in nodes if n.compute > 0 or n.upgrades or n.name in later}

    @cached_property
    def _flow_index(self) -> dict[str, int]:
        return {flow.name: index for index, flow in enumerate(self.flows)}

    @cached_property
    def _rates(self) -> Floats:
        return np.array([flow.rate for flow in self.flows], dtype=np.float64)

    @cached_property
    def _traced(self) -> list[list[int]]:
        return [[self.flow_index(name) for name in trace.flows] for trace in self.traces]

    def _check_capacities(self) -> None:
        links = self.network.links
        lacking = [f"{link.source} – {link.target}" for link in links if link.capacity is None]
        if lacking:
            example = "10 Gbps" if self.units.traffic else "1"
            raise ChaincastError(
                f"{len(lacking):,} of {plural(len(links), 'link')} "
                f"{'has' if len(lacking) == 1 else 'have'} no capacity ({listing(lacking, 3)}). "
                f"Under 'network' in a scenario, write: link_defaults: {{capacity: {example}}}",
                ("network",),
            )

    def _check_services(self) -> None:
        for name, chain in self.services.items():
            with at("services", name):
                limits.check(len(chain), limits.CHAIN_LENGTH, "functions in a chain")
                stage_sizes(chain)
                for index, function in enumerate(chain):
                    with at(index):
                        self._check_function(function)

    def _check_function(self, function: Function) -> None:
        for key, nodes in (("at", function.at or ()), ("compute_at", function.compute_at)):
            with at(key):
                for node in nodes:
                    self.network.index(node)
        if not self.hosts(function):
            where = "no node has" if function.at is None else "no node in its 'at' list has"
            raise ChaincastError(
                f"function {quote(function.name)} has no host, since {where} compute. "
                "Give a node some under network.nodes, as in {compute: 1}."
            )

    def _check_flows(self) -> None:
        limits.check(len(self.flows), limits.FLOWS, "flows")
        revived = {i for e in self.events if e.capacity for i in e.links_in(self.network)}
        links = (
            link
            for index, link in enumerate(self.network.links)
            if link.capacity or link.upgrades or index in revived
        )
        reach = Reach(self.network, links)
        hosts = {name: list(map(self.hosts, chain)) for name, chain in self.services.items()}
        for index, flow in enumerate(self.flows):
            try:
                if self._flow_index[flow.name] != index:
                    message = f"two flows are named {quote(flow.name)}. Rename one."
                    raise ChaincastError(message, ("name",))
                self.check_names(flow)
                self._check_reach(flow, reach, hosts.get(flow.service or "", ()))
            except ChaincastError as error:
                raise ChaincastError(error.message, ("flows", index, *error.place)) from None
        traced = [flow for flows in self._traced for flow in flows]
        if len(set(traced)) < len(traced):
            raise ChaincastError("a flow has its rate from two traces. Keep one.", ("demands",))

    def check_names(self, flow: Flow) -> None:
        """Fail if a flow names a node or a service that is not here."""
        key = "from"
        try:
            self.network.index(flow.source)
            key = "to"
            for node in flow.to:
                self.network.index(node)
        except ChaincastError as error:
            raise ChaincastError(error.message, (key,)) from None
        self.chain(flow.service)

    def _check_reach(self, flow: Flow, reach: Reach, hosts: Sequence[list[str]]) -> None:
        destinations = self.destinations(flow)
        missed = reach.missed(flow.source, destinations, flow.service, hosts)
        if not missed or (flow.cast == "anycast" and len(missed) < len(destinations)):
            return
        if reach.missed(flow.source, missed):
            cause = "Add a link, or check one-way links and zero capacities."
        else:
            cause = f"No route passes the hosts of service {quote(flow.service)}. Add a host."
        raise ChaincastError(
            f"flow {quote(flow.name)} cannot reach {listing(map(quote, missed))} "
            f"from {quote(flow.source)}. {cause}",
            ("to",),
        )


def require_scenario(scenario: object, with_flows: bool = True) -> None:
    if not isinstance(scenario, Scenario):
        raise ChaincastError(
            f"expected a Scenario, not {quote(scenario)}. Get one from chaincast.load(path)."
        )
    if with_flows and not scenario.flows:
        raise ChaincastError(
            "the scenario has no traffic. Add 'flows' or 'demands'. For a bare network, "
            "'chaincast example --network FILE' writes a scenario around it."
        )
