"""The virtual queues, and the prices that each rule reads from them.

A route's whole work is booked on its resources the moment it is chosen. At the end of a slot each
queue becomes max(0, queue + booked - capacity). ``docs/policies.md`` explains the rules.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import Floats, Record, record
from chaincast.compiled.jit import entry, inline
from chaincast.model.policy import Pricing
from chaincast.routing.layers import LayeredNetwork
from chaincast.routing.paths.astar import Prices

PAPER, PLUS, OUTSIDE = range(3)
"""Prices by the paper's rule, by that of ucnc-plus, or set by the caller."""

_KINDS = {Pricing.PAPER: PAPER, Pricing.DELAY: PLUS, Pricing.OUTSIDE: OUTSIDE}

RULE = record(kind="i8", splits="?", slot="i8", epoch="i8", memory="f8")
"""``splits`` says that a booking moves the prices at once, so that a batch may part ways.

``epoch`` changes whenever all prices may have. ``memory`` is in learning periods.
"""

LEARNING_PERIOD = 16
"""ucnc-plus updates its estimate of each utilisation every so many slots."""
_MEMORY = 4000.0
"""The estimate averages over so many slots, or packet service times if those are longer."""
_FULLEST = 0.98
"""The estimate counts up to here, which keeps its price bounded."""
_FREE_WAIT = 0.5
"""Work that takes less of a slot than this delays nobody, so it is not priced."""
_ROUNDING = 1e-9
"""A queue below this share of a slot's capacity is a rounding error, such as 3 * (1/3) - 1."""
_STEPWISE = 1024


class VirtualQueues(NamedTuple):
    """Every array has an entry per resource."""

    rule: Record
    capacity: Floats
    backlog: Floats
    """Work, as of the start of the slot."""
    booked: Floats
    """Work booked in this slot."""
    prices: Prices
    slots_per_work: Floats
    """One over the capacity, or zero while there is none."""
    weight: Floats
    """One over the work of a typical packet, which frees prices of the unit of work."""
    recent: Floats
    """Work booked in this learning period."""
    usage: Floats
    """The estimated utilisation."""
    learned: Floats
    """The price per unit of work that this utilisation warrants."""


def new_queues(network: LayeredNetwork, pricing: Pricing) -> VirtualQueues:
    count, kind = len(network.capacity), _KINDS[pricing]
    rule = np.zeros(1, RULE)[0]
    rule.kind, rule.splits = kind, kind == PLUS
    arrays = {name: np.zeros(count) for name in VirtualQueues._fields}
    arrays["weight"] = 1 / network.typical_work
    # Under the paper's rule the prices are the queues themselves: one array serves as both.
    prices = Prices(arrays["backlog"] if kind == PAPER else np.zeros(count), np.zeros(count))
    queues = VirtualQueues(**arrays | {"rule": rule, "prices": prices})  # type: ignore[arg-type]
    set_capacity(queues, network.capacity)
    busy = queues.slots_per_work / queues.weight
    rule.memory = _MEMORY * max(1.0, float(np.median(busy)) if count else 1.0) / LEARNING_PERIOD
    return queues


def idle_costs(network: LayeredNetwork, queues: VirtualQueues) -> Floats:
    """What each arc costs when all queues are empty."""
    arcs = network.layers.joined.arcs
    work, capacity = arcs["work"], network.capacity[arcs["resource"]]
    if queues.rule.kind == PLUS:
        service = work * queues.slots_per_work[arcs["resource"]]
        delays: Floats = np.maximum(service, 1.0) + network.latency[arcs["resource"]]
        return delays
    # Far below any real difference in cost, yet far above rounding: ties go to fewer hops.
    smallest = work[work > 0].min(initial=1.0)
    largest = (work * np.maximum(work, capacity)).max(initial=1.0)
    return np.full(len(arcs), max(1e-7 * smallest**2, 1e-13 * largest))


def set_capacity(queues: VirtualQueues, capacity: Floats, withdraw: bool = True) -> None:
    """Apply new capacities. With ``withdraw``, what was booked on a dead resource is void."""
    alive = capacity > 0
    queues.capacity[:] = capacity
    queues.slots_per_work[:] = np.divide(1.0, capacity, out=np.zeros(len(alive)), where=alive)
    queues.prices.per_hop[:] = np.where(alive, 0.0, np.inf)
    if withdraw:
        for array in (queues.backlog, queues.booked, queues.recent, queues.usage, queues.learned):
            array[~alive] = 0.0
    advance(queues, 0)


@inline
def book(queues: VirtualQueues, resource: int, work: float) -> None:
    """Book work on a resource. A negative amount takes a booking back."""
    queues.booked[resource] += work
    if queues.rule.kind == PLUS:
        _price_plus(queues, resource)


@inline
def _price_plus(queues: VirtualQueues, resource: int) -> None:
    waiting = queues.backlog[resource] + queues.booked[resource]
    wait = max(0.0, waiting * queues.slots_per_work[resource] - _FREE_WAIT)
    queues.prices.per_work[resource] = wait * queues.weight[resource] + queues.learned[resource]


@inline
def _learn(queues: VirtualQueues) -> None:
    rule = queues.rule
    step = 1.0 / min(rule.memory, rule.slot / LEARNING_PERIOD + 2)
    for resource in range(len(queues.capacity)):
        rate = queues.slots_per_work[resource]
        seen = queues.recent[resource] * rate / LEARNING_PERIOD
        queues.recent[resource] = 0.0
        queues.usage[resource] += step * (seen - queues.usage[resource])
        usage = max(0.0, min(queues.usage[resource], _FULLEST))
        queues.learned[resource] = rate * usage / (1.0 - usage)


@inline
def _reprice(queues: VirtualQueues) -> None:
    queues.rule.epoch += 1
    if queues.rule.kind == PLUS:
        for resource in range(len(queues.capacity)):
            _price_plus(queues, resource)


@inline
def end_slot(queues: VirtualQueues) -> None:
    rule = queues.rule
    rule.slot += 1
    if rule.kind == PLUS:
        for resource in range(len(queues.capacity)):
            queues.recent[resource] += queues.booked[resource]
        if rule.slot % LEARNING_PERIOD == 0:
            _learn(queues)
    for resource in range(len(queues.capacity)):
        left = queues.backlog[resource] + queues.booked[resource] - queues.capacity[resource]
        queues.backlog[resource] = left if left > _ROUNDING * queues.capacity[resource] else 0.0
        queues.booked[resource] = 0.0
    _reprice(queues)


@inline
def skippable(queues: VirtualQueues) -> int:
    """How many slots without bookings would change nothing but the clock."""
    for resource in range(len(queues.capacity)):
        if queues.backlog[resource] > 0.0:
            return 0
    if queues.rule.kind == PLUS:
        return int(LEARNING_PERIOD - 1 - queues.rule.slot % LEARNING_PERIOD)
    return 1 << 62


@entry
def advance(queues: VirtualQueues, slots: int) -> None:
    """End so many slots. A long idle stretch is taken in one step, in closed form."""
    for _ in range(min(slots, _STEPWISE)):
        end_slot(queues)
    rest = slots - _STEPWISE
    if rest > 0:
        fading = (1.0 - 1.0 / queues.rule.memory) ** (rest / LEARNING_PERIOD)
        queues.rule.slot += rest
        for resource in range(len(queues.capacity)):
            left = queues.backlog[resource] - rest * queues.capacity[resource]
            queues.backlog[resource] = max(left, 0.0)
            queues.usage[resource] *= fading
            queues.learned[resource] *= fading
    _reprice(queues)


@inline
def congestion(queues: VirtualQueues, resource: int) -> float:
    """The price of a unit of work in a form free of units: slots of waiting per typical packet."""
    wait = queues.backlog[resource] * queues.slots_per_work[resource]
    price: float = wait * queues.weight[resource]
    return price
