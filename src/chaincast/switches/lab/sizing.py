"""A scenario thinned to what one machine can carry. Time stays as it is."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from chaincast.model.event import NetworkState
from chaincast.model.flow import Flow, OnOff
from chaincast.model.scenario import Scenario
from chaincast.model.service import stage_sizes
from chaincast.model.trace import sample_slots
from chaincast.model.units import Units
from chaincast.planning.restricted.fixed import planned_routes
from chaincast.routing.layers import LayeredNetwork
from chaincast.switches.lab.frames import LARGEST, SMALLEST
from chaincast.switches.rules.track import shares_in

SLOT = 1e-3
"""Seconds, in the thinned scenario."""
_USUAL_FRAME = 600


class Sizing(NamedTuple):
    scenario: Scenario
    """The thinned one. Its packet is a frame as a source sends it, and its rates are scaled."""
    thinning: float
    """How many packets of the original one frame stands for."""
    frame: int
    """Bytes."""

    def sizes(self, flow: Flow) -> list[int]:
        """The bytes of a frame before each function and after the last."""
        sizes = stage_sizes(self.scenario.chain(flow.service))
        return [min(max(round(self.frame * size), SMALLEST), LARGEST) for size in sizes]

    def misfits(self) -> list[str]:
        """The services whose scales no frame's size can follow."""
        services = dict.fromkeys(filter(None, (flow.service for flow in self.scenario.flows)))
        return [
            name
            for name in services
            for sizes in [stage_sizes(self.scenario.chain(name))]
            if self.frame * min(sizes) < SMALLEST - 1 or self.frame * max(sizes) > LARGEST + 1
        ]

    def capacities(self) -> list[tuple[float, list[float]]]:
        """From which second on each resource has what capacity. The first entry is from -inf."""
        state = NetworkState(self.scenario.network, self.scenario.resources)
        found = {-math.inf: state.capacities()}
        for event in self.scenario.events:
            state.apply(event)
            found[event.at * SLOT or -math.inf] = state.capacities()
        return list(found.items())


def thinned(scenario: Scenario, scale: float, seconds: float, hops: float) -> Sizing:
    """So that the switches forward about ``hops`` frames a second in all, or fewer."""
    units, network = scenario.units, LayeredNetwork(scenario)
    lengths = [
        sum(share * (len(track.steps) + len(track.ends)) for track, share in shares.items())
        for shares in shares_in(network, planned_routes(network, network.capacity))
    ]
    slots = [slot for slot in sample_slots(scenario.traces) if slot * units.slot <= seconds]
    needed = (
        max(float(np.dot(scenario.rates_at(slot), lengths)) for slot in slots) * scale / units.slot
    )
    thinning, frame = _round_up(max(needed / hops, 1.0)), _frame_size(scenario)
    lab_units = Units(SLOT, 8 * frame, "bps", False, True, "slotted" if units.slotted else "exact")
    return Sizing(_scaled(scenario, scale, thinning, lab_units), thinning, frame)


def _round_up(value: float) -> float:
    """To two digits, which is easier to read and to reckon with."""
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.ceil(value / step - 1e-9) * step:.2g}")


def _frame_size(scenario: Scenario) -> int:
    """One that can shrink and grow as far as the services ask."""
    services = {flow.service for flow in scenario.flows}
    sizes = [size for service in services for size in stage_sizes(scenario.chain(service))]
    wanted = min(max(_USUAL_FRAME, math.ceil(SMALLEST / min(sizes))), LARGEST // max(sizes))
    return max(int(wanted), SMALLEST)


def _scaled(scenario: Scenario, scale: float, thinning: float, units: Units) -> Scenario:
    slots = scenario.units.slot / SLOT
    amount = 1 / (thinning * slots)

    def arrivals(flow: Flow) -> str | OnOff:
        if not isinstance(bursts := flow.arrivals, OnOff):
            return bursts
        stretch = max(slots, 1 / min(bursts.on, bursts.off))
        return OnOff(max(bursts.on * stretch, 1.0), max(bursts.off * stretch, 1.0))

    links = [
        replace(
            link,
            capacity=(link.capacity or 0.0) * amount,
            latency=(link.latency if scenario.units.slotted else link.exact_latency) * slots,
            exact_latency=(link.latency if scenario.units.slotted else link.exact_latency) * slots,
        )
        for link in scenario.network.links
    ]
    nodes = [replace(node, compute=node.compute * amount) for node in scenario.network.nodes]
    flows = [
        replace(flow, rate=flow.rate * scale * amount, arrivals=arrivals(flow), deadline=None)
        for flow in scenario.flows
    ]
    events = [
        replace(
            event,
            at=round(event.at * slots),
            capacity=event.capacity and event.capacity * amount,
            compute=event.compute and event.compute * amount,
        )
        for event in scenario.events
    ]
    traces = [
        replace(
            trace,
            rates=trace.rates * scale * amount,
            slots_per_sample=max(round(trace.slots_per_sample * slots), 1),
        )
        for trace in scenario.traces
    ]
    network = replace(scenario.network, nodes=nodes, links=links)
    return replace(
        scenario, network=network, flows=flows, events=events, traces=traces, units=units
    )
