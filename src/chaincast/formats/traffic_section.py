"""The ``flows`` and ``demands`` sections."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from chaincast.errors import ChaincastError, at, listing, plural
from chaincast.formats.converter import Converter
from chaincast.formats.gravity import gravity_demands
from chaincast.formats.quantity import Quantity
from chaincast.formats.source import Source
from chaincast.formats.spec import DemandSpec, FlowSpec, OnOffSpec, TrafficSpec
from chaincast.formats.text import within
from chaincast.formats.topology import Demand, Topology
from chaincast.model import limits
from chaincast.model.flow import Flow, OnOff
from chaincast.model.names import unused_name
from chaincast.model.scenario import Scenario
from chaincast.model.trace import Trace

Pair = tuple[str, str]


@dataclass
class Traffic:
    """Collects a scenario's flows."""

    converter: Converter
    notes: list[str]
    flows: list[Flow] = field(default_factory=list)
    traces: list[Trace] = field(default_factory=list)
    origins: list[tuple[int, int]] = field(default_factory=list)
    """For each entry of ``demands``, the position of its first flow, and its own."""
    _taken: set[str] = field(default_factory=set)
    _repeats: dict[str, int] = field(default_factory=dict)
    _unrated: dict[str, int] = field(default_factory=dict)

    def add_flows(self, entries: list[FlowSpec]) -> None:
        self._taken.update(entry.name for entry in entries if entry.name)
        for index, entry in enumerate(entries):
            to = entry.to or ()
            name = entry.name or self._name(entry.source, listing(to, 2) or "all")
            with at("flows", index):
                if entry.rate is None:
                    self._unrated[name] = index
                with at("rate"):
                    rate = entry.rate and self.converter.convert(entry.rate, "rate", f"flow {name}")
                options = self._options(entry, f"flow {name}")
                self.flows.append(
                    Flow(name, entry.source, to, rate or 0, cast=entry.cast, **options)
                )

    def add_demands(
        self, entries: list[DemandSpec], topology: Topology, empty: Scenario, folder: Path
    ) -> None:
        """``empty`` is the scenario without its traffic."""
        for index, entry in enumerate(entries):
            self.origins.append((len(self.flows), index))
            with at("demands", index):
                empty.chain(entry.service)
                self._add_entry(entry, topology, empty, folder)
        for index in self._unrated.values():
            raise ChaincastError("the key 'rate' is missing. Add it.", ("flows", index))

    def add_pairs(self, demands: Iterable[Demand], entry: DemandSpec, where: str) -> None:
        """One unicast flow for each pair that has any traffic."""
        rates: dict[Pair, float] = {}
        repeated = 0
        for source, target, stated in demands:
            rate = self._rate(stated, entry, where)
            if rate:
                repeated += (source, target) in rates
                rates[source, target] = rates.get((source, target), 0.0) + rate
        if repeated:
            self.notes.append(f"Added up {plural(repeated, 'repeated demand pair')} in {where}.")
        limits.check(len(self.flows) + len(rates), limits.FLOWS, "flows")
        scale, options = self._scale(entry, sum(rates.values())), self._options(entry, where)
        for (source, target), rate in rates.items():
            name = self._name(source, target)
            self.flows.append(Flow(name, source, (target,), rate * scale, **options))

    def _add_entry(
        self, entry: DemandSpec, topology: Topology, empty: Scenario, folder: Path
    ) -> None:
        _check_keys(entry)
        if entry.source == "network":
            if not topology.demands:
                raise ChaincastError(
                    "the network came with no demands. Name a 'file' of them, or make some up "
                    "with {from: gravity, total: ...}.",
                    ("from",),
                )
            self.add_pairs(topology.demands, entry, "the network's demands")
        elif entry.source == "gravity":
            demands = gravity_demands(empty, entry.service, entry.pairs, entry.seed, self.notes)
            self.add_pairs(demands, entry, "the gravity model")
        elif entry.file:
            with at("file"), within(entry.file):
                source = Source(folder / entry.file, entry)
                demands = source.demands({node.name for node in empty.network.nodes})
            self.notes += source.notes
            self.add_pairs(demands, entry, entry.file)

    def _rate(self, stated: Quantity, entry: DemandSpec, where: str) -> float:
        if entry.total and not stated.unit.kind and not entry.unit:
            return stated.value  # Only the proportions count.
        return self.converter.convert(stated.with_default(entry.unit), "rate", where)

    def _scale(self, entry: DemandSpec, total: float) -> float:
        if not total:
            raise ChaincastError("no demand here is above zero. Remove the entry or give rates.")
        if entry.total is None:
            return entry.scale
        return entry.scale * self.converter.convert(entry.total, "rate", "'total'") / total

    def _name(self, source: str, target: str) -> str:
        base = name = f"{source}->{target}"
        if base in self._taken:
            self._repeats[base] = self._repeats.get(base, 1) + 1
            name = unused_name(base, self._taken, self._repeats[base])
        self._taken.add(name)
        return name

    def _options(self, entry: TrafficSpec, where: str) -> dict[str, Any]:
        convert = self.converter.convert
        arrivals: str | OnOff
        with at("arrivals"):
            if isinstance(entry.arrivals, OnOffSpec):
                lengths = (entry.arrivals.on, entry.arrivals.off)
                arrivals = OnOff(*(convert(length, "burst length", where) for length in lengths))
            else:
                arrivals = entry.arrivals
        with at("deadline"):
            deadline = entry.deadline and convert(entry.deadline, "deadline", where)
        return {
            "service": entry.service,
            "arrivals": arrivals,
            "weight": entry.weight,
            "deadline": deadline,
        }


def _check_keys(entry: DemandSpec) -> None:
    if sum(each is not None for each in (entry.source, entry.file, entry.trace)) != 1:
        raise ChaincastError("give exactly one of 'from', 'file' and 'trace'.")
    needs = {"slots_per_sample": "trace", "dates": "trace", "pairs": "gravity", "seed": "gravity"}
    kind = "trace" if entry.trace else entry.source
    for key in entry.model_fields_set & needs.keys():
        if needs[key] != kind:
            raise ChaincastError(f"this key belongs to a {needs[key]} entry. Remove it.", (key,))
    required = {"trace": "slots_per_sample", "gravity": "total"}.get(kind or "")
    if required and getattr(entry, required) is None:
        raise ChaincastError(f"the key '{required}' is missing. Add it.")
