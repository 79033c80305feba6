"""Admission by price, which maximises the sum of weight * log(admitted rate).

A flow's marginal utility, weight / rate, equals its cheapest route's cost at the rate
weight / cost. So it earns credit at that rate, and each packet admitted spends one credit.
"""

from __future__ import annotations

import numpy as np

from chaincast.compiled.arrays import Ints, Record, Records, record
from chaincast.compiled.jit import inline
from chaincast.control.virtual_queues import VirtualQueues, congestion
from chaincast.errors import number
from chaincast.routing.layers import LayeredNetwork

GATE = record(claim="f8", credit="f8", slot="i8")
"""Per flow: its weight times the knob (zero admits all), its credit, and when that was counted."""

_BURST = 16.0
"""Credit that a flow can save beyond the batch at hand, so that random gaps cost it no rate."""


def new_gates(network: LayeredNetwork, queues: VirtualQueues, admit: bool | float) -> Records:
    """A gate for each flow, and last one of mean weight.

    ``admit`` is False, True, or the knob: a multiple of the queueing that True allows.
    """
    gates = np.zeros(len(network.requests) + 1, GATE)
    if admit is False or admit is None:
        return gates
    patience = 1.0 if admit is True else number(admit, "admit", positive=True)
    weights = np.array([flow.weight for flow in network.scenario.flows])
    relative = np.append(weights * len(weights) / (weights.sum() or 1.0), 1.0)
    gates["claim"] = patience * default_claim(queues) * relative
    gates["credit"] = np.inf
    return gates


def default_claim(queues: VirtualQueues) -> float:
    """The backlog, in typical packets, that a flow of mean weight may keep at its bottleneck.

    It is enough for chance bursts, and for a few slots of service so that the control is steady.
    """
    packets = (queues.capacity * queues.weight)[queues.capacity > 0]
    return 25.0 + 3.0 * float(np.median(packets)) if len(packets) else 1.0


@inline
def admitted(gate: Record, queues: VirtualQueues, arcs: Records, route: Ints, count: int) -> int:
    """How many of ``count`` packets may enter, given their cheapest route."""
    cost = 1e-300
    for index in route:
        cost += arcs[index].work * congestion(queues, arcs[index].resource)
    earned = max(queues.rule.slot - gate.slot, 0) * gate.claim / cost
    gate.slot = queues.rule.slot
    gate.credit = min(gate.credit + earned, max(count, gate.claim / cost) + _BURST)
    allowed = int(min(float(count), gate.credit))
    gate.credit -= allowed
    return allowed
