"""What the use of each resource takes: its idle delay, its running cost and its metric."""

from __future__ import annotations

import numpy as np

from chaincast.compiled.arrays import Floats
from chaincast.model.scenario import Scenario

ROUNDING = 1e-9
"""Delays and path lengths that differ by no more than this share are equal."""


def idle_delay(work: Floats, capacity: Floats, latency: Floats, slotted: bool) -> Floats:
    """The slots that each step takes with nothing queued. This is the one definition.

    A path's is the sum over its steps, and a tree's is that of its slowest destination.
    """
    service = np.divide(work, capacity, out=np.zeros(len(work)), where=capacity > 0)
    if slotted:
        service = np.maximum(np.ceil(service * (1 - ROUNDING)), 1.0)
    delay: Floats = service + latency
    return delay


def latencies(scenario: Scenario, slotted: bool) -> Floats:
    """Per resource, in slots."""
    own = [link.latency if slotted else link.exact_latency for link in scenario.network.links]
    return _per_resource(scenario, own)


def crossing_slots(scenario: Scenario) -> int:
    """About the slots that a long route spends on its wires: those of the eight longest links."""
    latencies = sorted(int(link.latency) + 1 for link in scenario.network.links if link.latency)
    return sum(latencies[-8:])


def delay_limits(scenario: Scenario) -> Floats:
    """Per flow, the longest idle delay that is in time."""
    deadlines = [np.inf if flow.deadline is None else flow.deadline for flow in scenario.flows]
    return np.array(deadlines, np.float64) * (1 + ROUNDING)


def running_costs(scenario: Scenario) -> Floats:
    """Per resource, the money for a steady load of one unit of work per slot."""
    network, units = scenario.network, scenario.units
    gbps = units.packet / units.slot / 1e9 if units.traffic else 1.0
    costs = [
        network.nodes[network.index(each.node or "")].cost
        if each.link is None
        else network.links[each.link].cost * gbps
        for each in scenario.resources
    ]
    return np.array(costs, np.float64)


def metrics(scenario: Scenario) -> Floats:
    """Per resource, as numbers. By rule, the fastest or the shortest link has the metric 1."""
    links = scenario.network.links
    sizes = [link.capacity or 0.0 for link in links]
    for event in scenario.events:  # A link that comes later counts by what it first gets.
        for index in event.links_in(scenario.network) if event.capacity else ():
            sizes[index] = sizes[index] or event.capacity or 0.0
    fastest = max(sizes, default=0.0) or 1.0
    shortest = min((link.exact_latency for link in links if link.exact_latency), default=1.0)
    by_rule = {
        "capacity": [fastest / (size or fastest) for size in sizes],
        "latency": [(link.exact_latency or shortest) / shortest for link in links],
    }
    own = [
        by_rule[k.metric][i] if isinstance(k.metric, str) else k.metric for i, k in enumerate(links)
    ]
    return _per_resource(scenario, own)


def _per_resource(scenario: Scenario, per_link: list[float]) -> Floats:
    values = [0.0 if each.link is None else per_link[each.link] for each in scenario.resources]
    return np.array(values, np.float64)
