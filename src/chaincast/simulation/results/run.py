"""The simulator's answer."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from chaincast.compiled.arrays import Floats
from chaincast.display import MOST_ROWS, Block, Result, Table, figure, percent
from chaincast.model.resource import Resource
from chaincast.model.units import Units
from chaincast.simulation.results.timeline import Timeline


@dataclass(frozen=True, slots=True)
class Delay:
    """In slots, over the delivered packets that arrived after the warm-up. Else None."""

    mean: float | None = None
    p50: float | None = None
    p95: float | None = None
    p99: float | None = None
    max: float | None = None


@dataclass(frozen=True, slots=True)
class FlowResult:
    """Counts are source packets over the whole run."""

    name: str
    arrived: int
    delivered: int
    in_flight: int
    rejected: int
    throughput: float
    """Packets delivered per slot after the warm-up."""
    delay: Delay
    on_time: float | None
    """The share that met the deadline, of those whose fate is known. None without a deadline."""


@dataclass(frozen=True, slots=True, kw_only=True)
class UsedResource(Resource):
    utilization: float
    """Work done over capacity offered, after the warm-up."""

    def to_dict(self) -> dict[str, Any]:
        return Resource.to_dict(self) | {"utilization": self.utilization}


@dataclass(frozen=True, repr=False, eq=False)
class Run(Result):
    """What one simulation measured. Counts are source packets over the whole run."""

    policy: str
    scheduler: str
    seed: int
    scale: float
    slots: int
    """The slots that were run."""
    warmup: int
    arrived: int
    delivered: int
    in_flight: int
    rejected: int
    packet_hops: int
    throughput: float
    stable: bool | None
    """None if the run was too short to tell."""
    stopped_early: bool
    """Whether the run ended at its memory limit."""
    delay: Delay
    on_time: float | None
    alpha: float | None
    """No multicast tree cost more than this times the minimum. None if no tree was searched for."""
    flows: Sequence[FlowResult]
    resources: Sequence[UsedResource]
    timeline: Timeline
    histogram: tuple[Floats, Floats]
    """Delays in slots, and how many packets had each."""
    notes: Sequence[str]
    units: Units

    def to_dict(self) -> dict[str, Any]:
        plain = {name: value for name, value in vars(self).items() if name != "units"}
        delays, packets = self.histogram
        return plain | {
            "delay": asdict(self.delay),
            "flows": [asdict(flow) for flow in self.flows],
            "resources": [resource.to_dict() for resource in self.resources],
            "timeline": self.timeline.to_dict(),
            "histogram": {"delay": delays.tolist(), "packets": packets.tolist()},
            "notes": list(self.notes),
        }

    def _blocks(self) -> Iterator[Block]:
        units, delay = self.units, self.delay
        verdict = {True: "stable", False: "UNSTABLE", None: "stability undecided"}[self.stable]
        scaled = "" if self.scale == 1 else f" at {figure(self.scale)} times the stated rates"
        yield f"{self.policy} with {self.scheduler} for {self.slots:,} slots{scaled}: {verdict}."
        rejected = f", {self.rejected:,} were rejected" if self.rejected else ""
        yield (
            f"Of {self.arrived:,} packets, {self.delivered:,} were delivered{rejected} and "
            f"{self.in_flight:,} are in flight. Throughput: {units.rate(self.throughput)}."
        )
        if delay.mean is not None:
            yield (
                f"Delay after a warm-up of {self.warmup:,} slots: mean {units.time(delay.mean)}, "
                f"median {units.time(delay.p50)}, 95% within {units.time(delay.p95)}, "
                f"99% within {units.time(delay.p99)}."
                + ("" if self.on_time is None else f" Deadlines met: {percent(self.on_time, 2)}.")
            )
        if self.alpha is not None:
            quality = (
                "the cheapest"
                if self.alpha == 1
                else f"within α = {self.alpha:.3f} of the cheapest"
            )
            yield f"Every multicast tree was proved to be {quality}."
        yield self._flow_table()
        ranked = sorted(self.resources, key=lambda resource: -resource.utilization)
        rows = [
            [each.name, units.work(each.kind, each.capacity), percent(each.utilization)]
            for each in ranked[: MOST_ROWS * 2 // 3]
        ]
        yield Table("Busiest resources", ["resource", "capacity", "used"], rows, len(ranked))
        yield from (f"Note: {note}" for note in self.notes)

    def _flow_table(self) -> Table:
        units, timed = self.units, self.on_time is not None
        rows = [
            [
                *(
                    flow.name,
                    f"{flow.arrived:,}",
                    f"{flow.delivered:,}",
                    units.rate(flow.throughput),
                ),
                *(units.time(flow.delay.mean), units.time(flow.delay.p99)),
                *[percent(flow.on_time)] * timed,
            ]
            for flow in sorted(self.flows, key=lambda flow: -flow.arrived)[:MOST_ROWS]
        ]
        header = ["flow", "arrived", "delivered", "throughput", "mean delay", "p99"]
        return Table("Largest flows", header + ["on time"] * timed, rows, len(self.flows))
