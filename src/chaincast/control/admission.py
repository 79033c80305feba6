"""Admission by price, which maximises the sum of weight * log(admitted rate), class by class.

A flow's marginal utility, weight / rate, equals the pressure on its least pressed route at the rate
weight / pressure. So it earns credit at that rate, and each packet admitted spends one credit.
Saved credit carries it over a burst, so only an overload that lasts is turned away.
"""

from __future__ import annotations

import numpy as np

from chaincast.compiled.arrays import Ints, Record, Records, record
from chaincast.compiled.jit import inline, kernel
from chaincast.control.virtual_queues import VirtualQueues
from chaincast.errors import number
from chaincast.model.flow import OnOff
from chaincast.routing.layers import LayeredNetwork

GATE = record(
    claim="f8",
    patience="f8",
    rank="i8",
    top="?",
    burst="f8",
    batch="f8",
    credit="f8",
    low="f8",
    slot="i8",
)
"""Per flow: its weight over the mean (zero admits all), the knob, its class from the lowest, the
slots of its bursts and the packets that come at once. Its credit was counted in ``slot``, and is
counted again when under ``low``."""

_PACKETS, _SLOTS = 25.0, 3.0
"""A resource's allowance: enough for chance, and a few slots so that the control is steady."""

_SAVINGS = 12.0
"""The credit that a flow can save, in allowances of its narrowest resource."""

_BURSTS = 60.0
"""And in mean bursts, if it is on/off traffic."""

_BAND = 4.0
"""Below the top class, nothing enters at a backlog of so many allowances."""


_SURCHARGE = 1.1
"""While lower classes have left more than that, a higher one counts extra, so that it drains."""


def new_gates(network: LayeredNetwork, admit: bool | float) -> Records:
    """A gate for each flow, and last one of mean weight and priority 0.

    ``admit`` is False, True, or the knob: a multiple of the queueing that True allows.
    """
    flows, gates = network.scenario.flows, np.zeros(len(network.requests) + 1, GATE)
    if admit is False or admit is None:
        return gates
    gates["patience"] = 1.0 if admit is True else number(admit, "admit", positive=True)
    weights, priority = (
        np.array([f.weight for f in flows]),
        np.array([f.priority for f in flows] + [0]),
    )
    gates["claim"] = np.append(weights / (weights[network.sending].mean() if flows else 1.0), 1.0)
    classes = np.unique(priority[:-1][network.sending])
    gates["rank"] = np.searchsorted(classes, priority)
    gates["top"] = gates["rank"] >= len(classes) - 1
    gates["burst"][:-1] = [f.arrivals.on if isinstance(f.arrivals, OnOff) else 0 for f in flows]
    return gates


@inline
def runs_low(gate: Record, count: int) -> bool:
    """Whether ``earn`` must be called before so many packets can be decided on."""
    low: bool = gate.credit < gate.low + count
    return low


@inline
def _allowance(queues: VirtualQueues, resource: int) -> float:
    work: float = _PACKETS * queues.typical[resource] + _SLOTS / queues.slots_per_work[resource]
    return work


@kernel
def set_pressure(queues: VirtualQueues) -> None:
    """Prices under which the cheapest route is the least pressed, whatever its delay."""
    rule = queues.rule
    if rule.pressed != rule.epoch:
        rule.pressed = rule.epoch
        for resource in range(len(queues.capacity)):
            level = queues.backlog[resource] / _allowance(queues, resource)
            queues.pressure.per_work[resource] = (
                1e6 * rule.dearest * level * queues.slots_per_work[resource]
            )
            queues.pressure.per_hop[resource] = 1e9 * queues.waiting.per_hop[resource]


@inline
def _backlog_from(queues: VirtualQueues, rank: int, resource: int) -> float:
    """The backlog of a class and of those above it."""
    backlog: float = queues.backlog[resource]
    return min(backlog, float(queues.ranked[rank - 1, resource])) if rank else backlog


@kernel
def book_class(gate: Record, queues: VirtualQueues, arcs: Records, route: Ints, count: int) -> None:
    """Say that the work booked for these packets is of the gate's class."""
    queues.rule.rank = max(queues.rule.rank, gate.rank)
    for index in route:
        resource, work = arcs[index].resource, count * arcs[index].work
        below = queues.backlog[resource] - _backlog_from(queues, gate.rank, resource)
        if below > _BAND * gate.patience * _allowance(queues, resource):
            work *= _SURCHARGE
        for row in range(gate.rank):
            queues.ranked[row, resource] += work


@kernel
def earn(gate: Record, queues: VirtualQueues, arcs: Records, route: Ints, count: int) -> None:
    """Add the credit since it was last counted, given the flow's least pressed route."""
    pressure, narrowest, longest = 1e-300, 1e15, 0.0
    for index in route:
        resource, work = arcs[index].resource, arcs[index].work
        allowance = gate.patience * _allowance(queues, resource)
        level = _backlog_from(queues, gate.rank, resource) / allowance
        if not gate.top or queues.capacity[resource] == 0.0:  # Its share falls to nothing.
            level /= max(1.0 - level / _BAND, 1e-100)
        if work > 0.0:
            pressure += work * queues.slots_per_work[resource] * level
            narrowest = min(narrowest, allowance / work)
            longest = max(longest, queues.backlog[resource] * queues.slots_per_work[resource])
    gate.batch += (count - gate.batch) * (1.0 if gate.low == 0.0 else 0.05)
    savings = _SAVINGS * narrowest + _BURSTS * gate.patience * gate.burst * gate.batch
    earned = max(queues.rule.slot - gate.slot, int(gate.low == 0.0)) * gate.claim / pressure
    gate.credit = min(gate.credit + earned, max(gate.credit, savings + count))
    gate.slot, gate.low = queues.rule.slot, 0.75 * savings
    if gate.credit < count:
        queues.rule.shed, queues.rule.strain = queues.rule.slot, max(queues.rule.strain, longest)


@inline
def spend(gate: Record, count: int) -> int:
    """How many of ``count`` packets may enter."""
    allowed = int(min(float(count), gate.credit))
    gate.credit -= allowed
    return allowed
