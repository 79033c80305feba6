"""Backpressure: ``dcnc``, and ``edcnc`` with its distance bias (Feng, Llorca, Tulino and Molisch).

A commodity is a service with a set of destinations, any of which will do. It has a queue at each
vertex of its layered graph. ``docs/policies.md`` states the rule exactly.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import NONE, Floats, Ints, Record, Records, offsets, record
from chaincast.compiled.jit import entry, inline
from chaincast.errors import ChaincastError
from chaincast.model.service import stage_sizes
from chaincast.routing.layers import LayeredNetwork
from chaincast.routing.paths.dijkstra import distances_to, new_search
from chaincast.simulation.engine.arrivals import Block
from chaincast.simulation.engine.batches import (
    copy_batch,
    finishing,
    free_batch,
    new_batch,
    split_front,
)
from chaincast.simulation.engine.cloning import cloned
from chaincast.simulation.engine.driver import Engine
from chaincast.simulation.engine.pool import append, pop_front
from chaincast.simulation.engine.tally import count_arrivals, deliver
from chaincast.simulation.engine.tracker import new_tracker
from chaincast.simulation.engine.transit import (
    Transit,
    account,
    landing,
    next_slot,
    send,
    short_of_room,
)

QUEUE = record(packets="i8", head="i8", tail="i8", bulk="f8", bias="f8", exit="?")
"""``bulk`` is a packet's size at this stage, and ``bias`` is added to the backlog."""
MOVE = record(source="i4", target="i4", work="f8")
"""A way for a resource to take a packet from one queue to another."""

_MOST_MOVES = 50_000_000


class Commodities(NamedTuple):
    queues: Records
    height: Floats
    """Per queue, (backlog + bias) * bulk, as of the start of the slot's service."""
    moves: Records
    """Resource r has ``moves[first_move[r]:first_move[r + 1]]``."""
    first_move: Ints
    entries: Ints
    """Flow f puts a copy into each queue of ``entries[first_entry[f]:first_entry[f + 1]]``."""
    first_entry: Ints
    capacity: Floats
    held: Ints
    """Per resource, the packet that it has begun."""
    unfinished: Floats
    """The work still due on that packet."""


class BackpressureEngine(Engine):
    def __init__(self, network: LayeredNetwork, warmup: int, memory: float, eta: float) -> None:
        super().__init__(network, warmup, memory)
        self._state = _commodities(network, eta)

    def run(self, arrivals: Block, until: int) -> None:
        self._with_room(lambda: _run_slots(self.transit, self._state, arrivals, until))

    def detach(self) -> None:
        super().detach()
        self._state = cloned(self._state, shared=[self._state.moves])

    def set_capacity(self, capacity: Floats) -> None:
        self._state.capacity[:] = capacity

    def queued_work(self) -> Floats:
        return np.zeros(len(self._state.capacity))


def _commodities(network: LayeredNetwork, eta: float) -> Commodities:
    starts: dict[tuple[int, tuple[int, ...]], int] = {}
    entries, copies, size = [], [], 0
    for flow, (chain, source, _, _, tree) in enumerate(network.requests.tolist()):
        ends = sorted(network.terminals_of(flow).tolist())
        groups = [(end,) for end in ends] if tree else [tuple(ends)]
        for group in groups:
            if (chain, group) not in starts:
                starts[chain, group] = size
                size += len(network.graphs[chain].first_out) - 1
            entries.append(starts[chain, group] + source)
        copies.append(len(groups))
    if sum(len(network.graphs[chain].arcs) for chain, _ in starts) > _MOST_MOVES:
        raise ChaincastError(
            f"backpressure would weigh over {_MOST_MOVES:,} moves in every slot here. "
            "Use fewer destinations, or another policy."
        )
    # η is counted in slots of a typical link, and never in less than packets.
    links = [each.capacity for each in network.scenario.resources if each.link is not None]
    eta *= max(1.0, float(np.median(links or [1.0])))
    parts = [_commodity(network, *key, start, eta) for key, start in starts.items()]
    queues, moves, resources = (
        np.concatenate(p, dtype=p[0].dtype) for p in zip(*parts, strict=True)
    )
    count = len(network.capacity)
    return Commodities(
        queues,
        np.zeros(size),
        moves[np.argsort(resources, kind="stable")],
        offsets(np.bincount(resources, minlength=count)),
        np.array(entries, np.int64),
        offsets(copies),
        network.capacity.copy(),
        np.full(count, NONE),
        np.zeros(count),
    )


def _commodity(
    network: LayeredNetwork, chain: int, ends: tuple[int, ...], start: int, eta: float
) -> tuple[Records, Records, Ints]:
    """One commodity's queues, its moves, and the resource of each move."""
    graph = network.graphs[chain]
    size = np.repeat(stage_sizes(network.chains[chain]), len(network.names))
    # A hop counts by the packet's size there, so the bias pulls forward through any scaling.
    search = new_search(len(size), len(graph.arcs))
    distances_to(graph, size[graph.arcs["tail"]] ** 2, search, np.array(ends, np.int32))
    hopeful = search.distance < np.inf
    queues = np.zeros(len(size), QUEUE)
    queues["head"], queues["bulk"] = NONE, size
    queues["bias"] = eta * np.where(hopeful, search.distance, 0.0) / size
    queues["exit"][list(ends)] = True
    arcs = graph.arcs[hopeful[graph.arcs["head"]] & ~queues["exit"][graph.arcs["tail"]]]
    moves = np.zeros(len(arcs), MOVE)
    moves["source"], moves["target"] = start + arcs["tail"], start + arcs["head"]
    moves["work"] = arcs["work"]
    return queues, moves, arcs["resource"]


@entry
def _run_slots(transit: Transit, state: Commodities, arrivals: Block, until: int) -> bool:
    """As ``slot_loop.run_slots``."""
    clock = transit.clock
    while not short_of_room(transit):
        landed = landing(transit, clock.slot)
        if landed.head != NONE:
            _settle(transit, state.queues, pop_front(transit.batches.items, landed))
        elif clock.slot >= until:
            return True
        elif clock.arrival < len(arrivals.slot) and arrivals.slot[clock.arrival] == clock.slot:
            _arrive(transit, state, arrivals.flow[clock.arrival], arrivals.packets[clock.arrival])
            clock.arrival += 1
        else:
            for index in range(len(state.queues)):
                queue = state.queues[index]
                state.height[index] = (queue.packets * queue.bulk + queue.bias) * queue.bulk
            for resource in range(len(state.capacity)):
                if state.capacity[resource] > 0.0:
                    _serve(transit, state, resource)
            next_slot(transit)
    return False


@inline
def _arrive(transit: Transit, state: Commodities, flow: int, count: int) -> None:
    """A multicast packet starts as one copy per destination. A batch's ``step`` is its queue."""
    count_arrivals(transit.tally, flow, count)
    first, end = state.first_entry[flow], state.first_entry[flow + 1]
    index = new_batch(transit.batches, flow, transit.clock.slot, count)
    if end - first > 1:
        transit.batches.items[index].tracker = new_tracker(transit.trackers, count, end - first)
    for position in range(first, end):
        copy = index if position == end - 1 else copy_batch(transit.batches, index)
        transit.batches.items[copy].step = state.entries[position]
        append(transit.batches.items, landing(transit, transit.clock.slot), copy)


@inline
def _settle(transit: Transit, queues: Records, index: int) -> None:
    batch = transit.batches.items[index]
    queue = queues[batch.step]
    if queue.exit:
        deliver(transit.tally, transit.trackers, batch, transit.clock.slot)
        free_batch(transit.batches, index)
    else:
        queue.packets += batch.count
        append(transit.batches.items, queue, index)


@inline
def _serve(transit: Transit, state: Commodities, resource: int) -> None:
    """Finish the packet in hand, then empty queues in the order of their positive weights."""
    station, capacity = transit.stations[resource], state.capacity[resource]
    budget = capacity
    if state.held[resource] != NONE:
        due = state.unfinished[resource]
        budget, state.unfinished[resource] = max(budget - due, 0.0), max(due - budget, 0.0)
        if state.unfinished[resource] <= 1e-9 * capacity:
            send(transit, state.held[resource], station.latency)
            state.held[resource], state.unfinished[resource] = NONE, 0.0
    while state.held[resource] == NONE and budget > 1e-9 * capacity:
        move = _heaviest_move(state, resource)
        if move == NONE:
            break
        budget = _drain(transit, state, resource, state.moves[move], budget)
    station.served += capacity - budget


@inline
def _heaviest_move(state: Commodities, resource: int) -> int:
    best, heaviest = NONE, 0.0
    for index in range(state.first_move[resource], state.first_move[resource + 1]):
        move = state.moves[index]
        drop = state.height[move.source] * (1 - 1e-12) - state.height[move.target]
        if drop > heaviest * move.work and state.queues[move.source].packets > 0:
            best, heaviest = index, drop / max(move.work, 1e-200)
    return best


@inline
def _drain(
    transit: Transit, state: Commodities, resource: int, move: Record, budget: float
) -> float:
    """Serve one queue, first come first served. Returns what is left of the budget."""
    pool, queue, station = transit.batches, state.queues[move.source], transit.stations[resource]
    capacity = state.capacity[resource]
    while queue.head != NONE and state.held[resource] == NONE and budget > 1e-9 * capacity:
        finished = finishing(pool.items[queue.head].count, move.work, budget, capacity)
        count = max(finished, 1)
        if count < pool.items[queue.head].count:
            index = split_front(pool, queue.head, count)
        else:
            index = pop_front(pool.items, queue)
        queue.packets -= count
        pool.items[index].step = move.target
        account(station, pool.items[index], move.work, capacity)
        if finished:
            send(transit, index, station.latency)
        else:
            state.held[resource], state.unfinished[resource] = index, move.work - budget
        budget = max(budget - count * move.work, 0.0)
    return budget
