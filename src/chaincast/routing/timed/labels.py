"""The best route by cost and delay together, exactly, by setting labels.

A label is a way from a vertex to a subset of the terminals, with its cost and the delay to the
slowest of them. Labels grow backward over arcs, and two at one vertex merge, as in Dreyfus and
Wagner's recurrence. They are settled cheapest first, so a label counts only if it is quicker than
all that were settled in its cell before it. A path is the case of one subset.

The problem is NP-hard, so the work is limited, and a search that runs out still proves a bound.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from chaincast.compiled.arrays import NONE, Floats, Ints, Record, Records, record
from chaincast.compiled.jit import entry, inline, kernel
from chaincast.routing.graph import Graph
from chaincast.routing.heap import ENTRY, pop, push

LABEL = record(
    cost="f8", delay="f8", vertex="i4", subset="i4", arc="i4", first="i4", second="i4", next="i4"
)
"""It takes ``arc`` and goes on as ``first``, or else it merges ``first`` and ``second``.

``next`` is the label that was settled before it in its cell.
"""

CELL = record(settled="i4", cheapest="i4")
"""A vertex and a subset: the last label settled there, and the cheapest that was offered."""

QUEST = record(
    any_one="?", weight="f8", limit="f8", best="f8", steps="i8", bound="f8", floor="f8", tie="f8"
)
"""Looks for less than ``best`` in cost + ``weight`` * delay, with a delay of at most ``limit``.

The search lowers ``best``, uses up ``steps``, and leaves a ``bound`` that no route is below.
"""

FILL = record(labels="i8", heap="i8", full="?")


class Weights(NamedTuple):
    cost: Floats
    delay: Floats


class Labels(NamedTuple):
    items: Records
    heap: Records
    cells: Records
    fill: Record
    guide: Weights
    """Per vertex, the least cost and the least delay from the root."""


def new_labels(size: int, cells: int, guide: Weights) -> Labels:
    fill = np.zeros(1, FILL)[0]
    return Labels(
        np.empty(size, LABEL), np.empty(size + 1, ENTRY), np.empty(cells, CELL), fill, guide
    )


@entry
def search_labels(
    graph: Graph, arcs: Weights, root: int, terminals: Ints, quest: Record, labels: Labels
) -> int:
    """The label of the best route that was found, or NONE."""
    everyone = _begin(terminals, quest, labels)
    count, fill, found = len(labels.guide.cost), labels.fill, NONE
    while fill.heap > 0:
        key, index, fill.heap = pop(labels.heap, fill.heap)
        quest.bound = key + quest.weight * quest.floor
        if quest.bound >= quest.best:
            break
        label = labels.items[index]
        cell = labels.cells[label.subset * count + label.vertex]
        if cell.settled != NONE and labels.items[cell.settled].delay <= label.delay:
            continue
        label.next, cell.settled = cell.settled, index
        if label.vertex == root and label.subset == everyone:
            if label.cost + quest.weight * label.delay < quest.best:
                found, quest.best = index, label.cost + quest.weight * label.delay
            continue
        _extend(graph, arcs, index, quest, labels)
        _merge(index, everyone ^ label.subset, quest, labels)
        if fill.full or quest.steps < 0:
            quest.bound = min(quest.bound, quest.best)
            return found
    quest.bound = quest.best
    return found


@inline
def _begin(terminals: Ints, quest: Record, labels: Labels) -> int:
    """Offer a label at each terminal. Returns the subset of all."""
    guide, fill = labels.guide, labels.fill
    everyone = 1 if quest.any_one else (1 << len(terminals)) - 1
    for index in range((everyone + 1) * len(guide.cost)):
        labels.cells[index].settled = labels.cells[index].cheapest = NONE
    fill.labels, fill.heap, fill.full = 0, 0, False
    slowest, cheapest = 0.0, np.inf
    for terminal in terminals:
        if guide.delay[terminal] < np.inf:
            slowest, cheapest = (
                max(slowest, guide.delay[terminal]),
                min(cheapest, guide.cost[terminal]),
            )
    quest.floor = 0.0 if quest.any_one else slowest
    # Of labels that cost the same, the quickest goes first, which settles the others.
    quest.tie = (
        1e-13 * max(cheapest if quest.best == np.inf else quest.best, 1e-200) / (slowest + 1e-50)
    )
    for index in range(len(terminals)):
        subset = 1 if quest.any_one else 1 << index
        _offer(quest, labels, terminals[index], subset, (0.0, 0.0), (NONE, NONE, NONE))
    return everyone


@inline
def _extend(graph: Graph, arcs: Weights, index: int, quest: Record, labels: Labels) -> None:
    label = labels.items[index]
    for position in range(graph.first_in[label.vertex], graph.first_in[label.vertex + 1]):
        arc, tail = graph.incoming[position].arc, graph.incoming[position].tail
        sums = (label.cost + arcs.cost[arc], label.delay + arcs.delay[arc])
        _offer(quest, labels, tail, label.subset, sums, (np.int64(arc), index, NONE))


@inline
def _merge(index: int, rest: int, quest: Record, labels: Labels) -> None:
    label, part = labels.items[index], rest
    while part:
        quest.steps -= 1
        other = np.int64(labels.cells[part * len(labels.guide.cost) + label.vertex].settled)
        while other != NONE:
            partner = labels.items[other]
            sums = (label.cost + partner.cost, max(label.delay, partner.delay))
            _offer(quest, labels, label.vertex, label.subset | part, sums, (NONE, index, other))
            other = np.int64(partner.next)
        part = (part - 1) & rest


@kernel
def _offer(
    quest: Record,
    labels: Labels,
    vertex: int,
    subset: int,
    sums: tuple[float, float],
    parts: tuple[Any, Any, Any],
) -> None:
    """Keep a label, unless it cannot be in time, cannot beat the best, or has a better rival."""
    quest.steps -= 1
    cost, delay = sums
    least_cost, least_delay = cost + labels.guide.cost[vertex], delay + labels.guide.delay[vertex]
    hopeful = least_cost + quest.weight * max(least_delay, quest.floor) < quest.best
    if not hopeful or least_delay > quest.limit:
        return
    items, fill = labels.items, labels.fill
    cell = labels.cells[subset * len(labels.guide.cost) + vertex]
    if cell.settled != NONE and items[cell.settled].delay <= delay:
        return
    cheapest = cell.cheapest == NONE or cost < items[cell.cheapest].cost
    if not cheapest and items[cell.cheapest].delay <= delay:
        return
    if fill.labels == len(items):
        fill.full = True
        return
    label = items[fill.labels]
    label.cost, label.delay, label.vertex, label.subset = cost, delay, vertex, subset
    label.arc, label.first, label.second = parts
    if cheapest:
        cell.cheapest = fill.labels
    fill.heap = push(labels.heap, fill.heap, least_cost + quest.tie * least_delay, fill.labels)
    fill.labels += 1


@entry
def list_arcs(labels: Labels, found: int, route: Ints) -> int:
    """Write a label's arcs to ``route`` while there is room, each after the one that feeds it.

    Returns how many there are. Where arcs cost nothing, two branches of a tree may meet again.
    """
    stack, height, length = labels.heap, 1, 0
    stack[0].value = found
    while height:
        height -= 1
        label = labels.items[stack[height].value]
        if label.arc != NONE:
            if length < len(route):
                route[length] = label.arc
            length += 1
        for part in (label.first, label.second):
            if part != NONE:
                stack[height].value = part
                height += 1
    return length
