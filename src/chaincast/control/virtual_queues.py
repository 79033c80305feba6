"""The virtual queues, and the prices that each rule reads from them.

A route's whole work is booked on its resources the moment it is chosen. At the end of a slot each
queue becomes max(0, queue + booked - capacity). ``docs/policies.md`` explains the rules.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from chaincast.compiled.arrays import Floats, Record, Records, record
from chaincast.compiled.jit import entry, inline
from chaincast.control.idle_costs import idle_costs
from chaincast.model.policy import Pricing
from chaincast.routing.layers import LayeredNetwork
from chaincast.routing.paths.astar import Prices

PAPER, PLUS, OUTSIDE = range(3)
"""Prices by the paper's rule, by waiting and tolls, or set by the caller."""

_KINDS = {Pricing.PAPER: PAPER, Pricing.DELAY: PLUS, Pricing.COST: PLUS, Pricing.OUTSIDE: OUTSIDE}

RULE = record(
    kind="i8",
    splits="?",
    slot="i8",
    epoch="i8",
    changes="i8",
    pressed="i8",
    rank="i8",
    shed="i8",
    strain="f8",
    owed="f8",
    memory="f8",
    dearest="f8",
)
"""``splits`` says that a booking moves the prices at once, so that a batch may part ways.

``epoch`` changes whenever all prices may have, and ``pressed`` is that of the ``pressure``.
``changes`` counts the times that the capacities were set, from one.
``rank`` is the highest class that admission has let in. ``shed`` is the last slot in which it
turned a packet away, and ``strain`` the longest wait that has lately made it do so. ``owed`` is the
slots of spare time that are due after a long wait. ``memory`` is in learning periods.
``dearest`` is far more than any route costs when idle.
"""

LEARNING_PERIOD = 16
"""Utilisations, weights and tolls are updated every so many slots."""

_MEMORY = 4000.0
"""The estimates average over so many slots, or packet service times if those are longer."""

_FULLEST = 0.98
"""The estimate of a utilisation counts up to here, which keeps its price bounded."""

_FREE_WAIT = 0.5
"""Work that takes less of a slot than this delays nobody, so it is not priced."""

_LONG_WAIT = 1000.0
"""Waiting beyond so many slots has a weight that never changes, as the proof needs."""

_TOLL_GAIN = 0.1
"""A toll takes over so much of the wait in each period."""

_LEAST_SPARE, _MOST_SPARE, _SPARE_COST = 0.0005, 0.02, 0.01
"""The share of a full resource that tolls keep free, and the most that this adds to all costs."""

_OWED, _SHORT_WAIT, _MOST_OWED = 1.5, 3.0, 200.0
"""A wait is followed by so many times as much spare time. It counts from and up to these slots."""

_MOST_CLEARING, _CLEARING_SLOTS, _CLEARING_COST = 0.1, 300.0, 0.25
"""That spare time is at most this share, is spread over so many slots, and adds at most this."""

_TOLL_CLIMB = 16.0
"""A queue that has stopped growing counts up to so many slots, or it would be cleared faster than
other routes can take its traffic."""

_ROOMY = 0.03
"""A toll falls faster with each period in a row that leaves its resource so far below target."""

_OVERLOAD_LASTS, _TOLL_FADING, _FULLEST_IN_OVERLOAD = 256, 0.98, 0.5
"""For so many slots after a rejection the queues are admission's. Learned prices would only add to
them, so tolls fade in each period, and utilisations count for less. A queue of over twice the
strain is routing's own, and its toll goes on learning."""

_ROUNDING = 1e-9
"""A queue below this share of a slot's capacity is a rounding error, such as 3 * (1/3) - 1."""

_STEPWISE = 1024

HISTORY = record(work="f8", packets="f8", usage="f8", rate="f8", toll="f8", roomy="f8")
"""The work and packets booked in this period; the estimated utilisation and packets per slot of
capacity; the toll per unit of work; and the periods in a row with room to spare."""


class VirtualQueues(NamedTuple):
    """Every array has an entry per resource."""

    rule: Record
    capacity: Floats
    backlog: Floats
    """Work, as of the start of the slot."""
    booked: Floats
    """Work booked in this slot."""
    ranked: Floats
    """Row k is the backlog of admission's classes above k, if they were served first."""
    prices: Prices
    waiting: Prices
    """For when no route is whole: what is out of service costs as long as it has been."""
    pressure: Prices
    """For admission, which asks where there is room."""
    slots_per_work: Floats
    """One over the capacity. While there is none, over the last that there was."""
    typical: Floats
    """The work of a typical packet, as the scenario suggests it."""
    idle: Floats
    """The least that a packet costs there, when nothing waits."""
    weight: Floats
    """One over that work, as the traffic shows it. It frees prices of the unit of work."""
    history: Records
    learned: Floats
    """The price per unit of work that the utilisation and the toll add."""
    alive_until: Floats
    """The slot in which a resource that is out of service failed."""


def new_queues(network: LayeredNetwork, pricing: Pricing) -> VirtualQueues:
    """Also writes the pricing's idle costs onto the network's arcs."""
    count, kind, rule = len(network.capacity), _KINDS[pricing], np.zeros(1, RULE)[0]
    rule.kind, rule.splits, rule.pressed, rule.shed = kind, kind == PLUS, -1, -_OVERLOAD_LASTS
    rule.memory = _MEMORY * network.service_time / LEARNING_PERIOD

    # Equally short routes differ by a fixed speck, so that rounding never decides between them.
    own = np.concatenate([np.arange(len(graph.arcs)) for graph in network.graphs])
    speck, costs = (
        np.random.default_rng(0).random(network.most_arcs)[own],
        idle_costs(network, pricing),
    )
    network.layers.joined.arcs["bias"] = costs * (1 + 1e-3 * speck)
    rule.dearest = 4 * len(network.names) * costs[network.busy_arcs].max(initial=1e-9)

    arrays: dict[str, Any] = {name: np.zeros(count) for name in VirtualQueues._fields}
    arrays |= {
        name: Prices(np.zeros(count), np.zeros(count)) for name in ("prices", "waiting", "pressure")
    }
    arrays["ranked"] = np.zeros((len({flow.priority for flow in network.scenario.flows}), count))
    arrays |= {"rule": rule, "history": np.zeros(count, HISTORY)}
    arrays |= {"typical": network.typical_work, "weight": 1 / network.typical_work}
    arrays["idle"] = _least_by_resource(network, costs)
    if kind == PAPER:  # The prices are the queues themselves: one array serves as both.
        arrays["prices"] = Prices(arrays["backlog"], np.zeros(count))
    queues = VirtualQueues(**arrays)
    queues.slots_per_work[:] = queues.weight
    set_capacity(queues, network.capacity)
    return queues


def _least_by_resource(network: LayeredNetwork, by_arc: Floats) -> Floats:
    least, busy = np.full(len(network.capacity), np.inf), network.busy_arcs
    np.minimum.at(least, network.layers.joined.arcs["resource"][busy], by_arc[busy])
    return np.where(np.isinf(least), 0.0, least)


def set_capacity(queues: VirtualQueues, capacity: Floats, withdraw: bool = True) -> None:
    """Apply new capacities. With ``withdraw``, what was booked on a dead resource is void."""
    alive, rule = capacity > 0, queues.rule
    queues.alive_until[queues.capacity > 0] = rule.slot
    queues.capacity[:] = capacity
    rule.changes += 1
    np.divide(1.0, capacity, out=queues.slots_per_work, where=alive)
    queues.prices.per_hop[:] = np.where(alive, 0.0, np.inf)
    queues.waiting.per_hop[:] = ~alive * (rule.slot - queues.alive_until + 1) * rule.dearest
    if withdraw:
        for array in (queues.backlog, queues.booked, queues.history, queues.learned):
            array[~alive] = 0
    advance(queues, 0)


@inline
def book(queues: VirtualQueues, resource: int, packets: int, work: float) -> None:
    """Book some packets of that work each. A negative number takes a booking back."""
    queues.booked[resource] += packets * work
    if queues.rule.kind == PLUS:
        queues.history[resource].packets += packets * (work > 0.0)
        _price_plus(queues, resource)


@inline
def _wait(queues: VirtualQueues, resource: int) -> float:
    """The slots of waiting that count."""
    waiting = queues.backlog[resource] + queues.booked[resource]
    return max(0.0, float(waiting * queues.slots_per_work[resource] - _FREE_WAIT))


@inline
def _price_plus(queues: VirtualQueues, resource: int) -> None:
    wait = _wait(queues, resource)
    price = min(wait, _LONG_WAIT) * queues.weight[resource] + queues.learned[resource]
    if wait > _LONG_WAIT:
        price += (wait - _LONG_WAIT) / queues.typical[resource]
    queues.prices.per_work[resource] = price


@inline
def _overloaded(queues: VirtualQueues) -> bool:
    return bool(queues.rule.slot < queues.rule.shed + _OVERLOAD_LASTS)


@inline
def _learn(queues: VirtualQueues) -> None:
    rule = queues.rule
    step = 1.0 / min(rule.memory, rule.slot / LEARNING_PERIOD + 2)
    rule.strain *= _TOLL_FADING
    target = _next_target(queues)
    for resource in range(len(queues.capacity)):
        own, pace = queues.history[resource], queues.slots_per_work[resource]
        seen = max(own.work, 0.0) * pace / LEARNING_PERIOD
        own.usage += step * (seen - own.usage)
        own.rate += step * (max(own.packets, 0.0) * pace / LEARNING_PERIOD - own.rate)
        if own.work > 0.0 and own.rate > 0.0:
            queues.weight[resource] = own.rate / own.usage
        own.work = own.packets = 0.0
        own.toll = _next_toll(queues, resource, seen, target)
        usage = min(own.usage, _FULLEST_IN_OVERLOAD if _overloaded(queues) else _FULLEST)
        queues.learned[resource] = pace * usage / (1.0 - usage) + own.toll


@inline
def _calm(queues: VirtualQueues, resource: int) -> float:
    """Where one packet takes slots, there is a queue by chance, and it says less."""
    return float(1.0 / (1.0 + 2.0 * queues.slots_per_work[resource] / queues.weight[resource]))


@inline
def _next_target(queues: VirtualQueues) -> float:
    """The utilisation that tolls aim at.

    Packets reach a resource some time after they were booked on it, so real queues form that no
    virtual one shows, and they need spare time to clear. That sends some traffic the long way, at
    the price of the toll: so it is kept to a small share of all that the traffic costs. Besides,
    a long wait is followed by spare time in proportion.
    """
    rule, idle, tolls = queues.rule, 0.0, 1e-300
    for resource in range(len(queues.capacity)):
        own, wait = queues.history[resource], _calm(queues, resource) * _wait(queues, resource)
        idle += own.rate * queues.capacity[resource] * queues.idle[resource]
        tolls += own.usage * queues.capacity[resource] * own.toll
        rule.owed = max(rule.owed, _OWED * min(wait - _SHORT_WAIT, _MOST_OWED))
    clearing = min(_MOST_CLEARING, rule.owed / _CLEARING_SLOTS)
    rule.owed -= LEARNING_PERIOD * clearing
    spare = max(_LEAST_SPARE, min(_MOST_SPARE, _SPARE_COST * idle / tolls))
    return float(1.0 - spare - min(clearing, _CLEARING_COST * idle / tolls))


@inline
def _next_toll(queues: VirtualQueues, resource: int, utilisation: float, target: float) -> float:
    """A full resource needs a price. The toll learns it, so that no queue has to stand for it."""
    weight, calm = queues.weight[resource], _calm(queues, resource)
    own, wait = queues.history[resource], calm * _wait(queues, resource)
    roomy = utilisation < target - _ROOMY and wait == 0.0 and own.toll > 0.0
    own.roomy = own.roomy + 1 if roomy else 0.0
    excess = LEARNING_PERIOD * (utilisation - target) * (1.0 + calm * own.roomy / 2)
    excess += wait if utilisation > 1.0 else min(wait, _TOLL_CLIMB)
    toll = own.toll + _TOLL_GAIN * calm * excess * weight
    if _overloaded(queues) and _wait(queues, resource) <= 2.0 * queues.rule.strain:
        toll = min(toll, own.toll * _TOLL_FADING)
    return max(0.0, float(min(toll, (queues.rule.dearest + _LONG_WAIT) * weight)))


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
            queues.history[resource].work += queues.booked[resource]
    for resource in range(len(queues.capacity)):
        left = queues.backlog[resource] + queues.booked[resource] - queues.capacity[resource]
        queues.backlog[resource] = left if left > _ROUNDING * queues.capacity[resource] else 0.0
        queues.booked[resource] = 0.0
    for row in range(rule.rank):
        for resource in range(len(queues.capacity)):
            left = max(0.0, queues.ranked[row, resource] - queues.capacity[resource])
            queues.ranked[row, resource] = min(left, queues.backlog[resource])
    if rule.kind == PLUS and rule.slot % LEARNING_PERIOD == 0:
        _learn(queues)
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
            own = queues.history[resource]
            toll = max(0.0, own.toll - rest * _TOLL_GAIN * queues.weight[resource])
            queues.learned[resource] = (queues.learned[resource] - own.toll) * fading + toll
            own.usage, own.rate, own.toll = own.usage * fading, own.rate * fading, toll
    _reprice(queues)
