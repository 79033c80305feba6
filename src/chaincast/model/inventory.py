"""What a scenario or a bare network file holds, as ``inspect`` shows it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from chaincast.display import MOST_ROWS, Block, Result, Table, figure
from chaincast.errors import listing, plural
from chaincast.model.event import Event
from chaincast.model.flow import Flow, OnOff
from chaincast.model.network import Network
from chaincast.model.service import Function
from chaincast.model.trace import Trace
from chaincast.model.units import Units


@dataclass(frozen=True, repr=False)
class Inventory(Result):
    """A scenario's parts, unchecked: capacities may be unknown and flows may lack a route."""

    network: Network
    services: Mapping[str, Sequence[Function]]
    flows: Sequence[Flow]
    events: Sequence[Event]
    traces: Sequence[Trace]
    name: str | None
    units: Units
    notes: Sequence[str]

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "units": {"slot_seconds": self.units.slot, "packet_bits": self.units.packet},
            "nodes": [
                {"name": n.name, "compute": n.compute, "position": n.position and list(n.position)}
                for n in self.network.nodes
            ],
            "links": [
                {
                    "from": link.source,
                    "to": link.target,
                    "capacity": link.capacity,
                    "mode": link.mode,
                    "latency": link.latency,
                }
                for link in self.network.links
            ],
            "services": {
                name: [asdict(f) | {"at": f.at and list(f.at)} for f in chain]
                for name, chain in self.services.items()
            },
            "flows": [self._flow_dict(flow) for flow in self.flows],
            "events": [event.to_dict() for event in self.events],
            "traces": [
                {
                    "flows": list(trace.flows),
                    "samples": list(trace.labels),
                    "slots_per_sample": trace.slots_per_sample,
                }
                for trace in self.traces
            ],
            "notes": list(self.notes),
        }

    def _flow_dict(self, flow: Flow) -> dict[str, Any]:
        everyone = flow.cast == "broadcast"
        return {
            "name": flow.name,
            "from": flow.source,
            "to": [node.name for node in self.network.nodes] if everyone else list(flow.to),
            "cast": flow.cast,
            "service": flow.service,
            "rate": flow.rate,
            "arrivals": asdict(flow.arrivals)
            if isinstance(flow.arrivals, OnOff)
            else flow.arrivals,
            "weight": flow.weight,
            "deadline": flow.deadline,
        }

    def _blocks(self) -> Iterator[Block]:
        return self.describe()

    def describe(self) -> Iterator[Block]:
        units, nodes, links = self.units, self.network.nodes, self.network.links
        offered = units.rate(sum(flow.rate for flow in self.flows))
        yield (
            f"{self.name + ': ' if self.name else ''}{plural(len(nodes), 'node')}, "
            f"{plural(len(links), 'link')} and {plural(len(self.flows), 'flow')}"
            + (f", offering {offered}." if self.flows else ".")
        )
        yield "Nodes: " + listing((node.name for node in nodes), 60)
        sites = [node for node in nodes if node.compute]
        rows = [[node.name, units.compute(node.compute)] for node in sites[:MOST_ROWS]]
        if sites:
            yield Table("Compute sites", ["node", "compute"], rows, len(sites))
        rows = [
            [k.source, k.target, k.mode, units.rate(k.capacity), units.time(k.latency)]
            for k in links[:MOST_ROWS]
        ]
        yield Table("Links", ["from", "to", "mode", "capacity", "latency"], rows, len(links), 3)
        rows = [
            [name, f.name, listing(f.at or ["any site"], 4), self._need(f), figure(f.scale)]
            for name, chain in self.services.items()
            for f in chain
        ]
        if rows:
            yield Table("Services", ["service", "function", "at", "compute", "scale"], rows, 0, 3)
        rows = [
            [
                *(flow.name, flow.source, listing(flow.to or ["all"], 3)),
                *(flow.cast or "", flow.service or "-", units.rate(flow.rate)),
            ]
            for flow in self.flows[:MOST_ROWS]
        ]
        if rows:
            header = ["flow", "from", "to", "cast", "service", "rate"]
            yield Table("Flows", header, rows, len(self.flows), 5)
        rows = [[event.describe(units), units.time(event.at)] for event in self.events[:MOST_ROWS]]
        if rows:
            yield Table("Events", ["change", "at"], rows, len(self.events))
        for trace in self.traces:
            yield (
                f"A trace sets the rates of {plural(len(trace.flows), 'flow')}: "
                f"{plural(len(trace.labels), 'sample')} of {units.time(trace.slots_per_sample)}, "
                f"from {trace.labels[0]} to {trace.labels[-1]}. The rates above are means."
            )
        yield from (f"Note: {note}" for note in self.notes)

    def _need(self, function: Function) -> str:
        if not (self.units.cores and self.units.traffic):
            return figure(function.compute)
        unit, multiplier = self.units.traffic_unit(1e9 * self.units.slot / self.units.packet)
        return f"{figure(function.compute / multiplier)} cores/{unit}"
